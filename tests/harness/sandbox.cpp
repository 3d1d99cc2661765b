#include "tests/harness/sandbox.hpp"

#include <mntent.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstring>
#include <fstream>
#include <sstream>
#include <system_error>
#include <vector>

namespace gtpgw::test {
namespace {

std::string& obstacle() {
    static std::string text = "this program does not use the harness's main()";
    return text;
}

/// Returns in a child. The parent reaps orphans until that child ends, and then ends in the same way.
void continue_in_child() {
    const auto child = checked(fork(), "fork");
    if (child == 0) {
        checked(prctl(PR_SET_PDEATHSIG, SIGKILL), "prctl");
        return;
    }
    int status = 0;
    while (checked(wait(&status), "wait") != child) {
    }
    _exit(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
}

void make_private_mounts() {
    checked(mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr), "make mounts private");
    checked(mount("proc", "/proc", "proc", 0, nullptr), "mount /proc");
    checked(mount("tmpfs", "/run", "tmpfs", 0, "mode=755"), "mount /run");
    // As under systemd. The peer groups are new, so nothing propagates out of the sandbox.
    checked(mount(nullptr, "/", nullptr, MS_REC | MS_SHARED, nullptr), "make mounts shared");
}

}  // namespace

void enter_sandbox() {
    if (unshare(CLONE_NEWPID | CLONE_NEWNS | CLONE_NEWNET) != 0) {
        obstacle() = std::string("needs root, to make namespaces (unshare: ") + std::strerror(errno) + ")";
        return;
    }
    continue_in_child();
    make_private_mounts();
    // Process 1 ignores signals such as abort()'s, and has to reap controllers, so the tests run one level further
    // down.
    continue_in_child();
    obstacle().clear();
}

const std::string& sandbox_obstacle() {
    return obstacle();
}

std::string unique_name(std::string_view stem) {
    static std::atomic<unsigned> count;
    return std::string(stem) + "-" + std::to_string(++count);
}

Scratch::Scratch() {
    const std::filesystem::path parent = obstacle().empty() ? "/run" : std::filesystem::temp_directory_path();
    std::string name = parent / "test-XXXXXX";
    checked(mkdtemp(name.data()) == nullptr ? -1 : 0, "mkdtemp " + name);
    path_ = name;
    // Tests of the control socket's group come in as another user.
    std::filesystem::permissions(path_, static_cast<std::filesystem::perms>(0755));
}

Scratch::~Scratch() {
    unmount_below(path_);
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
}

std::string Scratch::write(std::string_view name, std::string_view content) const {
    std::ofstream file(path_ / name, std::ios::binary);
    checked(file << content << std::flush ? 0 : -1, "write " + std::string(name));
    return path_ / name;
}

std::string read_file(const std::filesystem::path& path) {
    std::ostringstream text;
    text << std::ifstream(path, std::ios::binary).rdbuf();
    return text.str();
}

void unmount_below(const std::filesystem::path& folder) {
    FILE* table = setmntent("/proc/self/mounts", "r");
    if (table == nullptr) return;
    std::vector<std::string> points;
    while (const mntent* entry = getmntent(table)) {
        if ((std::string(entry->mnt_dir) + "/").starts_with(folder.string() + "/")) points.emplace_back(entry->mnt_dir);
    }
    endmntent(table);
    for (; !points.empty(); points.pop_back()) umount2(points.back().c_str(), MNT_DETACH);
}

long checked(long result, std::string_view what) {
    if (result < 0) throw std::system_error(errno, std::generic_category(), std::string(what));
    return result;
}

}  // namespace gtpgw::test
