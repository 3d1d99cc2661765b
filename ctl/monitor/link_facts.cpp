#include "ctl/monitor/link_facts.hpp"

#include <sys/socket.h>

#include <linux/ethtool.h>
#include <linux/net_namespace.h>
#include <linux/rtnetlink.h>

#include "ctl/net/ethtool.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::monitor {
namespace {

void read_link_message(LinkFacts& link, const net::Message& message) {
    const auto [header, attributes] = message.split<ifinfomsg>();
    link.has_carrier = net::read_value<std::uint8_t>(attributes.bytes(IFLA_CARRIER)) != 0;
    link.rx_queues = link.max_rx_queues = attributes.u32(IFLA_NUM_RX_QUEUES);
    link.tx_dropped = net::read_value<rtnl_link_stats64>(attributes.bytes(IFLA_STATS64)).tx_dropped;
    if (link.kind != "veth") return;
    link.peer_index = attributes.u32(IFLA_LINK);
    if (attributes.has(IFLA_LINK_NETNSID)) link.peer_nsid = attributes.u32(IFLA_LINK_NETNSID);
}

/// All zero if the driver does not answer that question.
template <typename Answer>
Answer ethtool_answer(int socket, const std::string& name, std::uint32_t question) {
    Answer answer{.cmd = question};
    return net::ask_driver(socket, name, &answer) ? answer : Answer{};
}

}  // namespace

bool LinkFacts::has_stack() const {
    return master != 0 || address_in(Family::ipv4) || address_in(Family::ipv6);
}

std::optional<IpAddress> LinkFacts::address_in(Family family) const {
    for (const IpPrefix& own : addresses) {
        if (own.address.family() == family && !own.address.is_link_local()) return own.address;
    }
    return std::nullopt;
}

Site::Site(net::Loop& loop, NetworkNamespace where)
    : loop_(loop), namespace_(std::move(where)), prefix_(namespace_.command_prefix()) {
    namespace_.visit([&] {
        host_ = std::make_unique<net::Host>(loop);
        netlink_ = std::make_unique<net::Netlink>();
        ethtool_ = Descriptor(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
        if (!ethtool_) fail_errno(errno, "cannot open a socket");
        // Its socket is opened with the first question.
        (void)id_of(namespace_);
    });
}

std::optional<LinkFacts> Site::facts(std::uint32_t ifindex) {
    const net::Link* known = host_->find_link(ifindex);
    if (known == nullptr) return std::nullopt;
    LinkFacts link{*known};
    link.prefix = prefix_;
    net::Request request(RTM_GETLINK);
    request.header(ifinfomsg{.ifi_index = static_cast<int>(ifindex)});
    if (netlink_->ask(request, [&](const net::Message& message) { read_link_message(link, message); }) != 0) {
        return std::nullopt;
    }
    ask_ethtool(link);
    return link;
}

void Site::ask_ethtool(LinkFacts& link) const {
    const auto value = [&](std::uint32_t question) {
        return ethtool_answer<ethtool_value>(ethtool_.get(), link.name, question).data;
    };
    link.offloads_checksums = value(ETHTOOL_GTXCSUM) != 0;
    link.has_gro = value(ETHTOOL_GGRO) != 0;
    const std::uint32_t flags = value(ETHTOOL_GFLAGS);
    link.has_lro = (flags & ETH_FLAG_LRO) != 0;
    link.strips_vlan_tags = (flags & ETH_FLAG_RXVLAN) != 0;
    link.inserts_vlan_tags = (flags & ETH_FLAG_TXVLAN) != 0;

    const auto channels = ethtool_answer<ethtool_channels>(ethtool_.get(), link.name, ETHTOOL_GCHANNELS);
    if (channels.rx_count + channels.combined_count == 0) return;
    link.rx_queues = channels.rx_count + channels.combined_count;
    link.has_combined_queues = channels.combined_count != 0;
    link.max_rx_queues = link.has_combined_queues ? channels.max_combined : channels.max_rx;
}

std::optional<std::int32_t> Site::id_of(const NetworkNamespace& other) {
    net::Request request(RTM_GETNSID);
    request.header(rtgenmsg{}).put(NETNSA_FD, other.fd());
    std::optional<std::int32_t> id;
    netlink_->ask(request,
                  [&](const net::Message& message) { id = message.split<rtgenmsg>().second.u32(NETNSA_NSID); });
    return id;
}

Site* Site::site_of_peer(const LinkFacts& link) {
    if (link.peer_index == 0) return nullptr;
    if (!link.peer_nsid) return this;
    const auto [known, is_new] = others_.try_emplace(*link.peer_nsid);
    if (is_new) {
        NetworkNamespace::for_each([&, &site = known->second](NetworkNamespace&& candidate) {
            if (id_of(candidate) == link.peer_nsid) site = std::make_unique<Site>(loop_, std::move(candidate));
            return site == nullptr;
        });
    }
    return known->second.get();
}

std::optional<LinkFacts> Site::peer_of(const LinkFacts& link) {
    Site* site = site_of_peer(link);
    return site != nullptr ? site->facts(link.peer_index) : std::nullopt;
}

}  // namespace gtpgw::monitor
