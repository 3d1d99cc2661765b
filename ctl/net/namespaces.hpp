// Looking into other network namespaces, such as that of a veth's peer.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include <gtpgw/descriptor.hpp>

namespace gtpgw::net {

/// It keeps the namespace alive, with all its links, so do not hold on to another than your own.
class NetworkNamespace {
public:
    /// The calling thread's.
    static NetworkNamespace current();
    /// The one at a path such as /proc/PID/ns/net. Nothing if that cannot be opened.
    static std::optional<NetworkNamespace> open(const std::string& path);
    /// Those that `ip netns` knows, and then those of processes, each once, until `visit` returns false.
    static void for_each(const std::function<bool(NetworkNamespace&&)>& visit);

    [[nodiscard]] int fd() const { return fd_.get(); }
    [[nodiscard]] const std::string& path() const { return path_; }
    /// What must precede a command, typed where this process started, for it to run here. It ends with a space.
    [[nodiscard]] std::string command_prefix() const;
    /// Runs `work` with the calling thread in this namespace. Sockets that it makes stay there.
    void visit(const std::function<void()>& work) const;

private:
    NetworkNamespace(Descriptor fd, std::string path, std::uint64_t inode)
        : fd_(std::move(fd)), path_(std::move(path)), inode_(inode) {}

    Descriptor fd_;
    std::string path_;
    std::uint64_t inode_;
};

}  // namespace gtpgw::net
