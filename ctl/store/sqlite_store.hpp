#pragma once

#include <filesystem>
#include <memory>

#include "ctl/store/store.hpp"

namespace gtpgw::store {

/// Opens the SQLite database, making it if it is missing; `:memory:` gives one that is not kept. Throws Error, leaving
/// the file untouched, if it is damaged or comes from a newer version.
std::unique_ptr<store::Store> open(const std::filesystem::path& file);

/// Throws Error if the file is of a later format. It only reads, so a controller may be using the store.
void check_format(const std::filesystem::path& file);

}  // namespace gtpgw::store
