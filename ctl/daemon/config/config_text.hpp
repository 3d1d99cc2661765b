#pragma once

#include <filesystem>
#include <string>

namespace gtpgw::daemon {

/// A configuration file as ASCII that a TOML parser takes, however it was saved. Every line keeps its number.
std::string read_config_text(const std::filesystem::path& path);

}  // namespace gtpgw::daemon
