// Building the manual's examples against the installed package, as a user would.
#pragma once

#include <filesystem>
#include <string>

namespace gtpgw::test {

/// Installs one CMake component of this build.
void install_component(const std::filesystem::path& prefix, const std::string& component);
/// The first block in this language of a page in docs/.
std::string code_block(const std::string& page, const std::string& language);
/// Builds the CMake project in `prefix` against what is installed there, and returns the build folder.
std::filesystem::path build_project(const std::filesystem::path& prefix);

}  // namespace gtpgw::test
