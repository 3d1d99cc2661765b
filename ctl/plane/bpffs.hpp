// The file system that holds an instance's pins.
#pragma once

#include <filesystem>

#include <gtpgw/directories.hpp>

namespace gtpgw::plane {

/// `ip netns exec` runs its command in a mount namespace that ends with it, taking new mounts and their pins along. If
/// that is where we are and the pins have no bpffs yet, this moves the process to the mount namespace that the command
/// was started from. The network namespace stays. Call it before starting a thread.
void leave_temporary_mounts(const Directories& directories);

/// Mounts a bpffs on the directory unless it is on one already.
void mount_bpffs(const std::filesystem::path& directory);
/// Removes the pins.
void clear_bpffs(const std::filesystem::path& directory);
/// Removes the pins, the mount and the directory.
void remove_bpffs(const std::filesystem::path& directory);

}  // namespace gtpgw::plane
