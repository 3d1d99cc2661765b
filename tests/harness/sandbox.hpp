// Keeps a test program apart from the machine, and makes all that it creates end with it.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

/// Skips the test, with the reason, where it cannot make network namespaces. For a test's body or its SetUp.
#define GTPGW_NEED_SANDBOX() \
    if (!::gtpgw::test::sandbox_obstacle().empty()) GTEST_SKIP() << ::gtpgw::test::sandbox_obstacle()

namespace gtpgw::test {

/// Continues in a child with new PID, mount and network namespaces and an empty /run. However the program ends, the
/// kernel then kills every process in there, which frees their mounts, pins and links. Only main() calls this.
void enter_sandbox();

/// Why there is no sandbox; empty if there is one.
const std::string& sandbox_obstacle();

/// `stem` and a number that no other call in this process has given.
std::string unique_name(std::string_view stem);

/// A new folder that is removed with this object.
class Scratch {
public:
    Scratch();
    ~Scratch();
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;

    [[nodiscard]] const std::filesystem::path& path() const { return path_; }
    /// Makes a file in the folder, and returns its path.
    std::string write(std::string_view name, std::string_view content) const;

private:
    std::filesystem::path path_;
};

/// Empty if the file cannot be read.
std::string read_file(const std::filesystem::path& path);

/// Unmounts whatever is mounted at or below the folder.
void unmount_below(const std::filesystem::path& folder);

/// Returns the result of a system call, or throws std::system_error if it is negative.
long checked(long result, std::string_view what);

}  // namespace gtpgw::test
