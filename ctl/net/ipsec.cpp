#include "ctl/net/ipsec.hpp"

#include <netinet/in.h>
// It must follow the C library's definitions of addresses.
#include <linux/xfrm.h>
#include <spdlog/spdlog.h>

#include <gtpgw/error.hpp>

namespace gtpgw::net {
namespace {

IpPrefix selector_prefix(const xfrm_selector& selector, const xfrm_address_t& address, std::uint8_t length) {
    const Bytes bytes(reinterpret_cast<const std::uint8_t*>(&address), selector.family == AF_INET ? 4 : 16);
    return {IpAddress::from_bytes(bytes), length};
}

struct IpsecPolicy {
    bool is_inbound = false;
    IpsecSelector selector;
};

std::optional<IpsecPolicy> parse_policy(const Message& message) {
    const auto [policy, attributes] = message.split<xfrm_userpolicy_info>();
    const xfrm_selector& selector = policy.sel;
    const bool is_bypass = policy.action == XFRM_POLICY_ALLOW && !attributes.has(XFRMA_TMPL);
    // The policy of an xfrm interface applies only to what is routed into it, and such a link is not Ethernet.
    if (policy.dir > XFRM_POLICY_OUT || is_bypass || attributes.has(XFRMA_IF_ID)) return std::nullopt;
    if (!ip_family(selector.family) || (selector.proto != 0 && selector.proto != IPPROTO_UDP)) return std::nullopt;
    return IpsecPolicy{policy.dir == XFRM_POLICY_IN,
                       {.source = selector_prefix(selector, selector.saddr, selector.prefixlen_s),
                        .destination = selector_prefix(selector, selector.daddr, selector.prefixlen_d),
                        .source_port = {ntohs(selector.sport), ntohs(selector.sport_mask)},
                        .destination_port = {ntohs(selector.dport), ntohs(selector.dport_mask)}}};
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

std::optional<std::uint16_t> IpsecPolicies::protected_port(const IpAddress& source, const IpAddress& destination,
                                                           std::uint16_t port) const {
    std::optional<std::uint16_t> lowest;
    const auto consider = [&](const IpsecSelector& selector) {
        if (!selector.destination.contains(destination) || !selector.source.contains(source) ||
            !selector.destination_port.matches(port))
            return;
        const auto [wanted, mask] = selector.source_port;
        const auto own = static_cast<std::uint16_t>(mask == 0 ? 0 : wanted | ~mask);
        lowest = std::min(lowest.value_or(own), own);
    };
    const auto [first, last] = by_host_.equal_range(destination);
    std::for_each(first, last, [&](const auto& entry) { consider(entry.second); });
    std::ranges::for_each(wide_, consider);
    return lowest;
}

std::set<IpPrefix> IpsecPolicies::protected_senders(std::span<const IpAddress> locals,
                                                    std::span<const std::uint16_t> ports) const {
    std::set<IpPrefix> senders;
    for (const IpsecSelector& selector : inbound_) {
        if (std::ranges::any_of(locals, [&](const IpAddress& local) { return selector.destination.contains(local); }) &&
            std::ranges::any_of(ports, [&](std::uint16_t port) { return selector.destination_port.matches(port); }))
            senders.insert(selector.source.masked());
    }
    return senders;
}

void IpsecPolicies::load() {
    Request request(XFRM_MSG_GETPOLICY);
    const auto policies = netlink_.list(request, parse_policy);
    by_host_.clear();
    wide_.clear();
    inbound_.clear();
    for (const auto& [is_inbound, selector] : policies.items) {
        if (is_inbound) {
            inbound_.push_back(selector);
        } else if (selector.destination.is_host()) {
            by_host_.emplace(selector.destination.address, selector);
        } else {
            wide_.push_back(selector);
        }
    }
    load_defaults();
}

/// `ip xfrm policy setdefault` can block whatever meets no policy.
void IpsecPolicies::load_defaults() {
    xfrm_userpolicy_default defaults{};
    netlink_.ask(Request(XFRM_MSG_GETDEFAULT).header(defaults),
                 [&](const Message& message) { defaults = read_value<xfrm_userpolicy_default>(message.payload); });
    for (const IpPrefix& all : {IpPrefix{IpAddress::from_ipv4(0), 0}, IpPrefix{}}) {
        if (defaults.in == XFRM_USERPOLICY_BLOCK) inbound_.push_back({all, all});
        if (defaults.out == XFRM_USERPOLICY_BLOCK) wide_.push_back({all, all});
    }
}

}  // namespace gtpgw::net
