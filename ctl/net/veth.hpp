// Making, setting up and deleting a veth pair.
#pragma once

#include <string>

#include "ctl/net/host.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

struct VethEnd {
    std::string name;
    MacAddress mac{};
};

/// Both ends are down, and do no ARP or neighbour discovery. All of these throw Error.
void add_veth(Netlink& netlink, const VethEnd& one, const VethEnd& other, std::uint32_t mtu);
/// Brings up an end that carries a BPF program and nothing else.
void set_up_bare_end(Netlink& netlink, const Link& link, const std::string& description);
/// Brings up the end that the kernel uses, ready to exchange frames with the program.
void set_up_kernel_end(Netlink& netlink, const Link& link);
/// Has the kernel segment what the link sends, and finish its checksums.
void refuse_offloads(const Link& link);
/// Has the kernel take, from this link, IPv4 packets with its own addresses, even those in 127.0.0.0/8.
void accept_own_addresses(Netlink& netlink, const Link& link);
void set_link_mtu(Netlink& netlink, const Link& link, std::uint32_t mtu);
/// Has the link receive frames for all MAC addresses, or no longer. That outlasts this process.
void set_promiscuous(Netlink& netlink, const Link& link, bool is_promiscuous);
/// Takes the other end with it. A link that is gone already is no error.
void delete_link(Netlink& netlink, const Link& link);

}  // namespace gtpgw::net
