// ICMP's Fragmentation Needed and ICMPv6's Packet Too Big, about UDP datagrams.
#pragma once

#include <functional>
#include <vector>

#include <gtpgw/descriptor.hpp>

#include "ctl/net/loop.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

/// The MTU that a router reports, and the datagram that it quotes.
struct TooBig {
    std::uint32_t mtu = 0;
    IpAddress source;
    IpAddress destination;
    std::uint16_t source_port = 0;
    std::uint16_t destination_port = 0;

    bool operator==(const TooBig&) const = default;
};

/// Reads a message from its ICMP header on. Nothing unless it quotes the start of a UDP datagram that is longer than
/// the MTU.
std::optional<TooBig> parse_too_big(Family family, Bytes message);

/// Hears those that reach the host.
class TooBigListener {
public:
    TooBigListener(Loop& loop, std::function<void(const TooBig&)> handler);

private:
    void receive(Family family, int fd);

    std::function<void(const TooBig&)> handler_;
    std::vector<Descriptor> sockets_;
    std::vector<Loop::Handle> watches_;
};

}  // namespace gtpgw::net
