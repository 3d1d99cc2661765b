// bpf/ran.bpf.c on an interface, with a socket for each of its queues. All of it goes when the process does.
#pragma once

#include <vector>

#include <gtpgw/descriptor.hpp>
#include <gtpgw/session.hpp>

#include "loader/xsk/socket.hpp"

struct ran_bpf;

namespace gtpgw::loader {

class Steering {
public:
    /// Throws Error.
    Steering(const std::string& interface, bool generic, std::uint16_t port, std::uint32_t max_tunnels);

    [[nodiscard]] std::uint32_t ifindex() const { return ifindex_; }
    [[nodiscard]] const MacAddress& mac() const { return mac_; }
    std::vector<XskSocket>& sockets() { return sockets_; }
    [[nodiscard]] const std::vector<XskSocket>& sockets() const { return sockets_; }

    /// If the kernel refuses, the tunnel's packets go on through its stack, which is slower and no less right.
    void steer(const Endpoint& tunnel, bool is_ours);
    /// While paused, all packets go through the kernel's stack.
    void pause(bool is_paused);

private:
    void load(std::uint16_t port, std::uint32_t max_tunnels, std::uint32_t queues);
    void attach(const std::string& interface, bool generic);

    std::uint32_t ifindex_;
    MacAddress mac_{};
    std::unique_ptr<ran_bpf, void (*)(ran_bpf*)> program_;
    std::vector<XskSocket> sockets_;
    Descriptor link_;
};

}  // namespace gtpgw::loader
