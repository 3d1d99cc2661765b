// Looking into other network namespaces: the controller's, and those of veth peers.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <gtpgw/descriptor.hpp>

namespace gtpgw::monitor {

class NetworkNamespace {
public:
    /// The calling thread's.
    static NetworkNamespace current();
    /// That of the instance's controller, if one listens and can be seen from here; else the current one.
    static NetworkNamespace of_controller(const std::string& instance);
    /// Those that `ip netns` knows, and then those of processes, each once, until `visit` returns false.
    static void for_each(const std::function<bool(NetworkNamespace&&)>& visit);

    [[nodiscard]] int fd() const { return fd_.get(); }
    /// What must precede a command, typed where this process started, for it to run here. It ends with a space.
    [[nodiscard]] std::string command_prefix() const;
    /// Runs `work` with the calling thread in this namespace. Sockets that it makes stay there.
    void visit(const std::function<void()>& work) const;

private:
    NetworkNamespace(Descriptor fd, std::string path, std::uint64_t inode)
        : fd_(std::move(fd)), path_(std::move(path)), inode_(inode) {}
    static std::optional<NetworkNamespace> open(const std::string& path);

    Descriptor fd_;
    std::string path_;
    std::uint64_t inode_;
};

/// The process that listens on the instance's socket, or 0. The kernel answers, so it may be one that hangs.
pid_t controller_process(const std::string& instance);
/// The instance's pin directory, through the controller's mount namespace if it is empty in this one.
std::filesystem::path visible_pins(const std::string& instance);

/// The text as one word of a shell command.
std::string shell_word(std::string_view text);

}  // namespace gtpgw::monitor
