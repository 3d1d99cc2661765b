#pragma once

#include <filesystem>
#include <string>

namespace gtpgw::config {

/// A configuration file as a TOML parser takes it, however it was saved. Every line keeps its number. A first line of
/// words is a title, unless it starts with a setting's name or with a word that `is_key` knows.
std::string read_config_text(const std::filesystem::path& path, bool (*is_key)(std::string_view word));

}  // namespace gtpgw::config
