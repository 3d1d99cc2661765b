#include "ctl/plane/bpffs.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sched.h>
#include <spdlog/spdlog.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <fstream>
#include <optional>

#include <gtpgw/descriptor.hpp>

#include "ctl/wire/fail.hpp"

namespace gtpgw::plane {
namespace {

bool is_on_bpffs(const std::filesystem::path& directory) {
    struct statfs info{};
    return statfs(directory.c_str(), &info) == 0 && static_cast<std::uint32_t>(info.f_type) == BPF_FS_MAGIC;
}

bool is_same_file(const std::filesystem::path& a, const std::filesystem::path& b) {
    struct stat first{};
    struct stat second{};
    return stat(a.c_str(), &first) == 0 && stat(b.c_str(), &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

pid_t parent_of(pid_t process) {
    std::ifstream status(fmt::format("/proc/{}/status", process));
    pid_t parent = 0;
    for (std::string word; status >> word;) {
        if (word == "PPid:" && status >> parent) break;
    }
    return parent;
}

/// The /proc directory of the nearest ancestor that has other network and mount namespaces, but the same directories.
std::optional<std::filesystem::path> outside_ancestor(const Directories& directories) {
    for (pid_t process = getppid(); process > 0; process = parent_of(process)) {
        std::filesystem::path proc = fmt::format("/proc/{}", process);
        if (is_same_file(proc / "ns/mnt", "/proc/self/ns/mnt")) continue;
        const auto is_shared = [&](const std::filesystem::path& directory) {
            return is_same_file(proc / "root" / directory.relative_path(), directory);
        };
        if (is_same_file(proc / "ns/net", "/proc/self/ns/net") || !is_shared(directories.runtime) ||
            !is_shared(directories.state))
            break;
        return proc;
    }
    return std::nullopt;
}

}  // namespace

void leave_temporary_mounts(const Directories& directories) {
    if (is_on_bpffs(directories.pins())) return;
    const std::optional<std::filesystem::path> ancestor = outside_ancestor(directories);
    if (!ancestor) return;

    const Descriptor mounts(open((*ancestor / "ns/mnt").c_str(), O_RDONLY | O_CLOEXEC));
    const Descriptor root(open((*ancestor / "root").c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!mounts || !root || setns(mounts.get(), CLONE_NEWNS) != 0) {
        spdlog::warn(
            "the pins will end with this mount namespace; to keep them, use `nsenter --net` for `ip netns exec`");
        return;
    }
    // setns() has moved us to the namespace's root, which is not the ancestor's inside a chroot.
    if (fchdir(root.get()) != 0 || chroot(".") != 0)
        fail_errno(errno, "cannot take the root directory of {}", ancestor->string());
}

void mount_bpffs(const std::filesystem::path& directory) {
    std::filesystem::create_directories(directory);
    if (is_on_bpffs(directory)) return;
    if (mount("gtpgw", directory.c_str(), "bpf", MS_NOSUID | MS_NODEV | MS_NOEXEC, "mode=0700") != 0) {
        fail_errno(
            errno,
            "cannot mount a bpffs for the pins at {} (in a container, bind a folder of the host's /sys/fs/bpf there)",
            directory.string());
    }
}

void clear_bpffs(const std::filesystem::path& directory) {
    std::error_code ignored;
    for (const auto& pin : std::filesystem::directory_iterator(directory, ignored))
        std::filesystem::remove_all(pin, ignored);
}

void remove_bpffs(const std::filesystem::path& directory) {
    // Other mount namespaces may have copies of the mount, which would keep the maps alive.
    clear_bpffs(directory);
    std::error_code ignored;
    while (umount2(directory.c_str(), MNT_DETACH | UMOUNT_NOFOLLOW) == 0) {
    }
    std::filesystem::remove(directory, ignored);
}

}  // namespace gtpgw::plane
