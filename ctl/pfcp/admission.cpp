#include "ctl/pfcp/admission.hpp"

#include <fmt/format.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::pfcp {
namespace {

bool covers(const std::vector<IpPrefix>& prefixes, const IpAddress& address) {
    return std::ranges::any_of(prefixes, [&](const IpPrefix& prefix) { return prefix.contains(address); });
}

/// What stands for `pfcp.allow` while that is not set.
std::vector<IpPrefix> default_list(Topology& topology, const Associations& associations) {
    std::vector<IpPrefix> list = topology.subnets();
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

void check_admission(const Link& link, Topology& topology, const Associations& associations, const IpAddress& peer) {
    const settings::Settings& settings = link.settings();
    const bool is_default = settings.pfcp_allow.empty();
    if (has(settings.pfcp_connect, peer) || (is_default && peer.is_loopback())) return;
    std::vector<IpPrefix> list = is_default ? default_list(topology, associations) : settings.pfcp_allow;
    if (covers(list, peer)) return;
    // The command replaces the list, so it repeats those who are let in now.
    list.push_back(IpPrefix::host(peer));
    throw Refusal(Cause::rejected, fmt::format("the sender is {}; to allow it, run: gtpctl config set pfcp.allow {}",
                                               is_default ? "outside the subnet of pfcp.listen" : "not in pfcp.allow",
                                               fmt::join(list, ",")));
}

}  // namespace gtpgw::pfcp
