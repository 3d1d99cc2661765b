// The system calls that set up UDP sockets. Each says that it failed by its result, and why in errno.
#pragma once

#include <gtpgw/address.hpp>
#include <gtpgw/descriptor.hpp>

namespace gtpgw::ran {

/// The interface that has the address, or 0.
unsigned interface_of(const IpAddress& address);

/// It reports ICMP errors, and sends multicast by the interface.
Descriptor open_unicast(const IpAddress& address, std::uint16_t port, unsigned interface, bool offloads);
/// It receives this membership's datagrams alone. An unspecified source stands for any.
Descriptor open_member(const IpAddress& group, const IpAddress& source, std::uint16_t port, unsigned interface,
                       bool offloads);

/// The MTU of the kernel's route, less what IPsec takes, or 0. It connects the socket, which has no other use.
std::uint32_t probe_mtu(int socket, const IpAddress& peer, std::uint16_t port);
/// How many datagrams the kernel has dropped at the socket.
std::uint32_t overflow_of(int socket);

}  // namespace gtpgw::ran
