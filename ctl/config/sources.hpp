// The places that a configuration comes from. Each notes its mistakes in the draft, or throws if it cannot be read.
#pragma once

#include "ctl/config/draft.hpp"

namespace gtpgw::config {

void read_toml_file(const std::filesystem::path& path, Draft& draft);
/// Replaces what the draft has.
void read_environment(Draft& draft);
/// Adds what the draft lacks from the file that its option `from` names, which is Open5GS's or free5GC's.
void complete_from_core_file(Draft& draft);

}  // namespace gtpgw::config
