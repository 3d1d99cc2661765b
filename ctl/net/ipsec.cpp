#include "ctl/net/ipsec.hpp"

#include <netinet/in.h>
// It must follow the C library's definitions of addresses.
#include <linux/xfrm.h>
#include <spdlog/spdlog.h>

#include <gtpgw/error.hpp>

namespace gtpgw::net {
namespace {

IpAddress address_in(std::uint16_t family, const xfrm_address_t& address) {
    return IpAddress::from_bytes({reinterpret_cast<const std::uint8_t*>(&address), family == AF_INET ? 4U : 16U});
}

std::optional<IpsecDemand> demand_of(const xfrm_user_tmpl& wanted) {
    if (wanted.optional != 0 || wanted.id.spi != 0 || wanted.id.proto != IPPROTO_ESP) return std::nullopt;
    if (wanted.mode == XFRM_MODE_TRANSPORT) return IpsecDemand{wanted.reqid};
    const IpAddress remote = address_in(wanted.family, wanted.saddr);
    if (wanted.mode != XFRM_MODE_TUNNEL || remote.is_unspecified()) return std::nullopt;
    return IpsecDemand{wanted.reqid, remote};
}

std::optional<IpsecPolicy> parse_policy(const Message& message) {
    const auto [info, attributes] = message.split<xfrm_userpolicy_info>();
    const xfrm_selector& selector = info.sel;
    // The policy of an xfrm interface applies only to what is routed into it, and such a link is not Ethernet.
    if (info.dir > XFRM_POLICY_OUT || attributes.has(XFRMA_IF_ID)) return std::nullopt;
    if (!ip_family(selector.family) || (selector.proto != 0 && selector.proto != IPPROTO_UDP)) return std::nullopt;

    const Bytes templates = attributes.bytes(XFRMA_TMPL);
    const auto first = read_value<xfrm_user_tmpl>(templates);
    IpsecPolicy policy{.source = {address_in(selector.family, selector.saddr), selector.prefixlen_s},
                       .destination = {address_in(selector.family, selector.daddr), selector.prefixlen_d},
                       .source_port = {ntohs(selector.sport), ntohs(selector.sport_mask)},
                       .destination_port = {ntohs(selector.dport), ntohs(selector.dport_mask)},
                       .is_inbound = info.dir == XFRM_POLICY_IN,
                       .blocks = info.action != XFRM_POLICY_ALLOW,
                       .has_mark = attributes.has(XFRMA_MARK),
                       .is_tunnel = first.mode == XFRM_MODE_TUNNEL,
                       .priority = info.priority};
    policy.is_bypass = !policy.blocks && templates.empty();
    if (!policy.blocks && !policy.has_mark && templates.size() == sizeof first) policy.demand = demand_of(first);
    return policy;
}

}  // namespace

IpsecPolicies::IpsecPolicies() {
    try {
        listener_ = NetlinkListener({XFRMNLGRP_POLICY}, NETLINK_XFRM);
    } catch (const Error& error) {
        spdlog::info("IPsec policies are not followed: {}", error.what());
        return;
    }
    load();
}

bool IpsecPolicies::catch_up() {
    if (!listener_ || listener_->drain() == NetlinkListener::News::none) return false;
    load();
    return true;
}

std::optional<Protection> IpsecPolicies::protection(const IpAddress& source, const IpAddress& destination,
                                                    std::uint16_t port) const {
    std::vector<const IpsecPolicy*> matching;
    std::optional<std::uint16_t> lowest;
    const auto consider = [&](const IpsecPolicy& policy) {
        if (!policy.destination.contains(destination) || !policy.source.contains(source) ||
            !policy.destination_port.matches(port))
            return;
        matching.push_back(&policy);
        const auto [wanted, mask] = policy.source_port;
        const auto own = static_cast<std::uint16_t>(mask == 0 ? 0 : wanted | ~mask);
        if (!policy.is_bypass) lowest = std::min(lowest.value_or(own), own);
    };
    const auto [first, last] = by_host_.equal_range(destination);
    std::for_each(first, last, [&](const auto& entry) { consider(entry.second); });
    std::ranges::for_each(wide_, consider);
    if (!lowest) return std::nullopt;

    std::erase_if(matching,
                  [&](const IpsecPolicy* policy) { return policy->has_mark || !policy->source_port.matches(*lowest); });
    if (matching.empty()) return Protection{*lowest};
    const IpsecPolicy& best = *std::ranges::min(
        matching, {}, [](const IpsecPolicy* policy) { return std::pair(policy->priority, policy->blocks); });
    return Protection{*lowest, best.blocks,
                      best.is_tunnel && best.source_port.mask == 0 && best.destination_port.mask == 0};
}

ProtectedSenders IpsecPolicies::protected_senders(std::span<const IpAddress> locals,
                                                  std::span<const std::uint16_t> ports) const {
    std::map<IpPrefix, const IpsecPolicy*> best;
    for (const IpsecPolicy& policy : inbound_) {
        if (std::ranges::none_of(locals, [&](const IpAddress& local) { return policy.destination.contains(local); }) ||
            std::ranges::none_of(ports, [&](std::uint16_t port) { return policy.destination_port.matches(port); }))
            continue;
        const IpsecPolicy*& known = best[policy.source.masked()];
        if (known == nullptr || std::pair(policy.priority, !policy.blocks) < std::pair(known->priority, !known->blocks))
            known = &policy;
    }

    // The program takes the longest prefix, and the kernel the best priority. Where they differ, the kernel decides.
    ProtectedSenders senders;
    for (const auto& [prefix, policy] : best) {
        std::optional<IpsecDemand>& demand = senders[prefix] = policy->demand;
        for (IpPrefix wider = prefix; demand && wider.length-- != 0;) {
            const auto other = best.find(wider.masked());
            if (other != best.end() && other->second->priority <= policy->priority && other->second->demand != demand)
                demand.reset();
        }
    }
    return senders;
}

void IpsecPolicies::load() {
    Request request(XFRM_MSG_GETPOLICY);
    const auto policies = netlink_.list(request, parse_policy);
    by_host_.clear();
    wide_.clear();
    inbound_.clear();
    for (const IpsecPolicy& policy : policies.items) {
        if (policy.is_inbound) {
            if (!policy.is_bypass) inbound_.push_back(policy);
        } else if (policy.destination.is_host()) {
            by_host_.emplace(policy.destination.address, policy);
        } else {
            wide_.push_back(policy);
        }
    }
    load_defaults();
}

/// `ip xfrm policy setdefault` can block whatever meets no policy.
void IpsecPolicies::load_defaults() {
    xfrm_userpolicy_default defaults{};
    netlink_.ask(Request(XFRM_MSG_GETDEFAULT).header(defaults),
                 [&](const Message& message) { defaults = read_value<xfrm_userpolicy_default>(message.payload); });
    lets_kernel_forward_ = defaults.fwd != XFRM_USERPOLICY_BLOCK;
    for (const IpPrefix& all : {IpPrefix{IpAddress::from_ipv4(0), 0}, IpPrefix{}}) {
        if (defaults.in == XFRM_USERPOLICY_BLOCK)
            inbound_.push_back({.source = all, .destination = all, .blocks = true});
        if (defaults.out == XFRM_USERPOLICY_BLOCK) wide_.push_back({.source = all, .destination = all, .blocks = true});
    }
}

}  // namespace gtpgw::net
