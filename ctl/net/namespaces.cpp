#include "ctl/net/namespaces.hpp"

#include <fcntl.h>
#include <sched.h>
#include <sys/stat.h>

#include <filesystem>
#include <set>
#include <vector>

#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::net {
namespace {

constexpr const char* kNamedNamespaces = "/run/netns";
constexpr const char* kOwnNamespace = "/proc/thread-self/ns/net";

/// 0 if there is no such file.
std::uint64_t inode_at(const std::filesystem::path& path) {
    struct stat info{};
    return stat(path.c_str(), &info) == 0 ? info.st_ino : 0;
}

std::uint64_t starting_inode() {
    static const std::uint64_t inode = inode_at(kOwnNamespace);
    return inode;
}

std::vector<std::filesystem::path> entries_of(const std::filesystem::path& directory) {
    std::error_code ignored;
    return {std::filesystem::directory_iterator(directory, ignored), {}};
}

void enter(int fd) {
    if (setns(fd, CLONE_NEWNET) != 0) fail_errno(errno, "cannot enter a network namespace (run as root)");
}

}  // namespace

std::optional<NetworkNamespace> NetworkNamespace::open(const std::string& path) {
    starting_inode();
    Descriptor fd(::open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
    struct stat info{};
    if (!fd || fstat(fd.get(), &info) != 0) return std::nullopt;
    return NetworkNamespace(std::move(fd), path, info.st_ino);
}

NetworkNamespace NetworkNamespace::current() {
    auto own = open(kOwnNamespace);
    if (!own) fail_errno(errno, "cannot open {}; /proc must be mounted", kOwnNamespace);
    return *std::move(own);
}

void NetworkNamespace::for_each(const std::function<bool(NetworkNamespace&&)>& visit) {
    std::vector<std::filesystem::path> paths = entries_of(kNamedNamespaces);
    for (const auto& process : entries_of("/proc")) {
        if (std::isdigit(process.filename().native().front()) != 0) paths.push_back(process / "ns/net");
    }
    std::set<std::uint64_t> seen;
    for (const auto& path : paths) {
        auto found = open(path);
        if (found && seen.insert(found->inode_).second && !visit(*std::move(found))) return;
    }
}

std::string NetworkNamespace::command_prefix() const {
    if (inode_ == starting_inode()) return "";
    for (const auto& named : entries_of(kNamedNamespaces)) {
        if (inode_at(named) == inode_)
            return fmt::format("ip netns exec {} ", wire::shell_word(named.filename().native()));
    }
    return fmt::format("nsenter --net={} ", path_);
}

void NetworkNamespace::visit(const std::function<void()>& work) const {
    const NetworkNamespace home = current();
    if (home.inode_ == inode_) return work();
    enter(fd());
    try {
        work();
    } catch (...) {
        enter(home.fd());
        throw;
    }
    enter(home.fd());
}

}  // namespace gtpgw::net
