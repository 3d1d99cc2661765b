// Sends GTP messages through the kernel's stack, from a socket that meets their IPsec policy.
#pragma once

#include <functional>
#include <map>

#include "ctl/net/ipsec.hpp"
#include "ctl/net/udp_socket.hpp"
#include "ctl/state/gateway.hpp"

namespace gtpgw::host {

class StackSender {
public:
    /// Returns the controller's socket on an address and port, or null.
    using SocketFinder = std::function<net::UdpSocket*(const IpAddress& local, std::uint16_t port)>;

    StackSender(const net::IpsecPolicies& ipsec, const state::Gateway& gateway) : ipsec_(ipsec), gateway_(gateway) {}

    /// A policy may ask for a source port on which the controller listens.
    void borrow_sockets(SocketFinder finder) { finder_ = std::move(finder); }
    /// Whether an outbound IPsec policy speaks of such datagrams.
    [[nodiscard]] bool is_protected(const IpAddress& local, const IpAddress& peer, std::uint16_t port) const {
        return ipsec_.protection(local, peer, port).has_value();
    }
    /// From the port that such a policy names, or else from a free one. False if it could not be sent.
    bool send(const IpAddress& local, const IpAddress& peer, std::uint16_t port, std::span<const std::uint8_t> payload,
              std::uint8_t tos);

private:
    net::UdpSocket& socket_at(const IpAddress& local, std::uint16_t port);

    const net::IpsecPolicies& ipsec_;
    const state::Gateway& gateway_;
    SocketFinder finder_;
    std::map<std::pair<IpAddress, std::uint16_t>, net::UdpSocket> sockets_;
};

}  // namespace gtpgw::host
