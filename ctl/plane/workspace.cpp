#include "ctl/plane/workspace.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <fstream>
#include <thread>

#include "ctl/net/socket.hpp"
#include "ctl/plane/bpffs.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/pins.hpp"

namespace gtpgw::plane {
namespace {

std::filesystem::path lock_file(const Directories& directories) {
    return directories.runtime / "lock";
}

std::filesystem::path namespace_file(const Directories& directories) {
    return directories.runtime / "netns";
}

/// Unlike its inode's number, it is never given to another namespace.
void make_directory(const std::filesystem::path& directory, mode_t mode) {
    std::error_code error;
    std::filesystem::create_directories(directory.parent_path(), error);
    if (mkdir(directory.c_str(), mode) == 0 ? chmod(directory.c_str(), mode) != 0 : errno != EEXIST) {
        fail_errno(errno, "cannot make {}{}", directory.string(),
                   errno == EACCES || geteuid() != 0 ? " (run as root)" : "");
    }
}

/// The process that holds the lock, or 0 if it is in another PID namespace.
std::optional<pid_t> lock_holder(const Descriptor& file) {
    struct flock probe{.l_type = F_WRLCK};
    return fcntl(file.get(), F_GETLK, &probe) == 0 && probe.l_type != F_UNLCK ? std::optional(probe.l_pid)
                                                                              : std::nullopt;
}

}  // namespace

Workspace::Workspace(std::string instance, Descriptor lock)
    : instance_(std::move(instance)), directories_(instance_), lock_(std::move(lock)) {
    // A controller that is ending may delete the file between our opening and locking it.
    for (struct stat info{}; !lock_ || fstat(lock_.get(), &info) != 0 || info.st_nlink == 0;) {
        make_directory(directories_.runtime, 0755);
        lock_ = Descriptor(open(lock_file(directories_).c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
        if (!lock_ && errno == ENOENT) continue;
        if (!lock_) fail_errno(errno, "cannot open {} (run as root)", lock_file(directories_).string());
        struct flock whole{.l_type = F_WRLCK};
        if (fcntl(lock_.get(), F_SETLK, &whole) != 0) {
            fail(ErrorCode::conflict,
                 "the instance '{}' already has a controller (pid {}); stop it, or choose another --instance",
                 instance_, lock_holder(lock_).value_or(0));
        }
    }
    make_directory(directories_.state, 0700);
}

Workspace::~Workspace() {
    if (has_store()) return;
    try {
        loader::checked_layout_version(directories_.pins());
        check_network_namespace();
    } catch (const std::exception&) {
        return;  // They are not this controller's to remove.
    }
    remove_bpffs(directories_.pins());
    std::error_code ignored;
    for (const auto& path : {held_counts_file(), buffers_file(), directories_.log(), directories_.state,
                             namespace_file(directories_), lock_file(directories_), directories_.runtime}) {
        std::filesystem::remove(path, ignored);
    }
}

bool Workspace::has_store() const {
    std::error_code error;
    return std::filesystem::exists(directories_.store(), error) || error;
}

void Workspace::purge() const {
    remove_bpffs(directories_.pins());
    std::filesystem::remove(held_counts_file());
    std::filesystem::remove(buffers_file());
    // The store itself goes last, so that an interrupted purge can be repeated.
    for (const char* suffix : {"-wal", "-shm", "-journal", ""})
        std::filesystem::remove(directories_.store().string() + suffix);
}

void Workspace::note_network_namespace() const {
    std::ofstream(namespace_file(directories_)) << net::namespace_cookie() << '\n';
}

void Workspace::forget_network_namespace() const {
    std::filesystem::remove(namespace_file(directories_));
}

void Workspace::check_network_namespace() const {
    std::uint64_t noted = 0;
    if (!(std::ifstream(namespace_file(directories_)) >> noted) || noted == net::namespace_cookie()) return;
    // The kernel takes a moment to clear away a namespace that has just been deleted, and our program with it.
    for (int attempt = 0; attempt < 20; ++attempt) {
        if (!loader::are_pins_in_use(directories_.pins())) return;
        std::this_thread::sleep_for(std::chrono::milliseconds(50));
    }
    fail(ErrorCode::conflict,
         "the instance '{}' is attached in another network namespace; run this there, with `ip netns exec NAME` or "
         "`nsenter --net`, or if that is gone, delete {}",
         instance_, namespace_file(directories_).string());
}

std::optional<pid_t> controller_pid(const Directories& directories) {
    const Descriptor file(open(lock_file(directories).c_str(), O_RDONLY | O_CLOEXEC));
    return file ? lock_holder(file) : std::nullopt;
}

}  // namespace gtpgw::plane
