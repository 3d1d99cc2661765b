#include "ctl/net/veth.hpp"

#include <net/if.h>
// They must follow the C library's definitions of interfaces.
#include <linux/ethtool.h>
#include <linux/ip.h>
#include <linux/rtnetlink.h>
#include <linux/veth.h>
#include <sys/socket.h>

#include <thread>

#include <gtpgw/descriptor.hpp>

#include "ctl/net/ethtool.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::net {
namespace {

constexpr std::uint32_t kMostVethQueues = 64;

Request link_change(const Link& link, unsigned flags = 0) {
    Request request(RTM_SETLINK);
    request.header(ifinfomsg{.ifi_index = static_cast<int>(link.index), .ifi_flags = flags, .ifi_change = flags});
    return request;
}

void change_link(Netlink& netlink, const Link& link, Request request) {
    if (const int error = netlink.ask(request)) fail_errno(error, "cannot set up {}", link.name);
}

void describe_end(Request& request, const VethEnd& end, std::uint32_t mtu) {
    // With one queue, all CPUs would contend for it.
    const std::uint32_t queues = std::clamp(std::thread::hardware_concurrency(), 1U, kMostVethQueues);
    request.header(ifinfomsg{.ifi_flags = IFF_NOARP, .ifi_change = IFF_NOARP});
    request.put(IFLA_IFNAME, end.name).put(IFLA_ADDRESS, end.mac).put(IFLA_MTU, mtu);
    request.put(IFLA_NUM_TX_QUEUES, queues).put(IFLA_NUM_RX_QUEUES, queues);
}

void set_offload(const Link& link, std::uint32_t command, bool on) {
    ethtool_value value{.cmd = command, .data = on ? 1U : 0U};
    const Descriptor socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    if (!socket || !ask_driver(socket.get(), link.name, &value))
        fail_errno(errno, "cannot set the offloads of {}", link.name);
}

void switch_on(Netlink& netlink, const Link& link, std::initializer_list<std::uint16_t> ipv4_settings) {
    Request request = link_change(link);
    request.nest(IFLA_AF_SPEC, [&] {
        request.nest(AF_INET, [&] {
            request.nest(IFLA_INET_CONF, [&] {
                for (const std::uint16_t setting : ipv4_settings) request.put(setting, std::uint32_t{1});
            });
        });
    });
    change_link(netlink, link, request);
}

}  // namespace

void add_veth(Netlink& netlink, const VethEnd& one, const VethEnd& other, std::uint32_t mtu) {
    Request request(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL);
    describe_end(request, one, mtu);
    request.nest(IFLA_LINKINFO, [&] {
        request.put(IFLA_INFO_KIND, std::string("veth")).nest(IFLA_INFO_DATA, [&] {
            request.nest(VETH_INFO_PEER, [&] { describe_end(request, other, mtu); });
        });
    });
    if (const int error = netlink.ask(request))
        fail_errno(error, "cannot make the veth pair {} and {}", one.name, other.name);
}

void set_up_bare_end(Netlink& netlink, const Link& link, const std::string& description) {
    Request no_address = link_change(link);
    no_address.nest(IFLA_AF_SPEC, [&] {
        no_address.nest(AF_INET6,
                        [&] { no_address.put(IFLA_INET6_ADDR_GEN_MODE, std::uint8_t{IN6_ADDR_GEN_MODE_NONE}); });
    });
    netlink.ask(no_address);  // A kernel without IPv6 refuses, and makes none either.
    change_link(netlink, link, link_change(link, IFF_UP).put(IFLA_IFALIAS, description));
}

void set_up_kernel_end(Netlink& netlink, const Link& link) {
    refuse_offloads(link);
    // A veth takes redirected frames only if it polls for them, which GRO makes it do.
    set_offload(link, ETHTOOL_SGRO, true);
    // The program's ICMP errors come from an address of this very link.
    switch_on(netlink, link, {IPV4_DEVCONF_ACCEPT_LOCAL});
    change_link(netlink, link, link_change(link, IFF_UP));
}

void refuse_offloads(const Link& link) {
    // Without checksum offload there is no segmentation offload either.
    set_offload(link, ETHTOOL_STXCSUM, false);
}

void accept_own_addresses(Netlink& netlink, const Link& link) {
    switch_on(netlink, link, {IPV4_DEVCONF_ACCEPT_LOCAL, IPV4_DEVCONF_ROUTE_LOCALNET});
}

void set_link_mtu(Netlink& netlink, const Link& link, std::uint32_t mtu) {
    change_link(netlink, link, link_change(link).put(IFLA_MTU, mtu));
}

void set_promiscuous(Netlink& netlink, const Link& link, bool is_promiscuous) {
    Request request(RTM_SETLINK);
    request.header(ifinfomsg{.ifi_index = static_cast<int>(link.index),
                             .ifi_flags = is_promiscuous ? unsigned{IFF_PROMISC} : 0U,
                             .ifi_change = IFF_PROMISC});
    change_link(netlink, link, request);
}

void delete_link(Netlink& netlink, const Link& link) {
    const int error = netlink.ask(Request(RTM_DELLINK).header(ifinfomsg{.ifi_index = static_cast<int>(link.index)}));
    if (error != 0 && error != ENODEV) fail_errno(error, "cannot delete {}", link.name);
}

}  // namespace gtpgw::net
