// ICMP's Fragmentation Needed and ICMPv6's Packet Too Big, about UDP datagrams.
#pragma once

#include <functional>
#include <vector>

#include <gtpgw/address.hpp>
#include <gtpgw/descriptor.hpp>

#include "ctl/net/loop.hpp"

namespace gtpgw::net {

/// The MTU that a router reports, and the datagram that it quotes.
struct TooBig {
    std::uint32_t mtu = 0;
    IpAddress source;
    IpAddress destination;
    std::uint16_t source_port = 0;
    std::uint16_t destination_port = 0;
    std::uint32_t ifindex = 0;  ///< The link that the error came by.
};

/// Hears those that reach the host, and quote the start of a UDP datagram that is longer than their MTU.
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
