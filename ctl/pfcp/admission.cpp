#include "ctl/pfcp/admission.hpp"

#include <fmt/format.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::pfcp {
namespace {

bool covers(const std::vector<IpPrefix>& prefixes, const IpAddress& address) {
    return std::ranges::any_of(prefixes, [&](const IpPrefix& prefix) { return prefix.contains(address); });
}

/// A network with a device leaves the choice of its link to the kernel, so the default route's counts as its core side.
bool is_on_core_side(const Link& link, Topology& topology, const IpAddress& local) {
    const net::Link* own = topology.link_with(local);
    if (own == nullptr) return false;
    const net::Link* parent = link.host.find_link(own->parent);
    const net::Link* segment = link.host.find_link(link.host.segment_of(own->index));
    return std::ranges::any_of(link.gateway.networks.all(), [&](const auto& entry) {
        const Network& network = entry.second;
        if (!network.device.empty()) return own->name == network.device || topology.has_default_route(*own);
        return own->name == network.core || (segment != nullptr && segment->name == network.core) ||
               (parent != nullptr && parent->name == network.core && own->vlan == network.vlan);
    });
}

/// What stands for `pfcp.allow` while that is not set. Listening on all addresses does not let a data network in.
std::vector<IpPrefix> default_list(const Link& link, Topology& topology, const Associations& associations,
                                   const IpAddress& local) {
    std::vector<IpPrefix> list;
    if (!link.socket.address().is_unspecified() || !is_on_core_side(link, topology, local))
        list = topology.subnets(local);
    const auto add = [&](const IpAddress& address) {
        if (!covers(list, address)) list.push_back(IpPrefix::host(address));
    };
    for (const Association& association : associations.all()) {
        add(association.address);
        std::ranges::for_each(association.alternatives, add);
    }
    return list;
}

}  // namespace

void check_admission(const Link& link, Topology& topology, const Associations& associations, const Sender& sender) {
    const settings::Named<IpPrefix>& allow = link.settings().pfcp_allow;
    const IpAddress& peer = sender.address;
    if (has(link.addresses.connect, peer) || (allow.empty() && peer.is_loopback())) return;
    std::vector<IpPrefix> list = allow.empty() ? default_list(link, topology, associations, sender.local) : allow.given;
    if (covers(list, peer) || covers(link.addresses.allow, peer)) return;
    // The command replaces the list, so it repeats those who are let in now.
    list.push_back(IpPrefix::host(peer));
    throw Refusal(Cause::rejected,
                  fmt::format("the sender is {}; to allow it, run: gtpctl config set pfcp.allow {}{}{}",
                              allow.empty() ? "outside the subnet of pfcp.listen" : "not in pfcp.allow",
                              fmt::join(list, ","), allow.names.empty() ? "" : ",", fmt::join(allow.names, ",")));
}

}  // namespace gtpgw::pfcp
