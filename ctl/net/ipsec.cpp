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

std::optional<IpsecSelector> parse_policy(const Message& message) {
    const auto [policy, attributes] = message.split<xfrm_userpolicy_info>();
    const xfrm_selector& selector = policy.sel;
    const bool is_bypass = policy.action == XFRM_POLICY_ALLOW && !attributes.has(XFRMA_TMPL);
    // The policy of an xfrm interface applies only to what is routed into it, and such a link is not Ethernet.
    if (policy.dir != XFRM_POLICY_OUT || is_bypass || attributes.has(XFRMA_IF_ID)) return std::nullopt;
    if (!ip_family(selector.family) || (selector.proto != 0 && selector.proto != IPPROTO_UDP)) return std::nullopt;
    return IpsecSelector{.source = selector_prefix(selector, selector.saddr, selector.prefixlen_s),
                         .destination = selector_prefix(selector, selector.daddr, selector.prefixlen_d),
                         .port = ntohs(selector.dport),
                         .port_mask = ntohs(selector.dport_mask)};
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

bool IpsecPolicies::covers(const IpAddress& source, const IpAddress& destination, std::uint16_t udp_port) const {
    const auto matches = [&](const IpsecSelector& selector) {
        return selector.destination.contains(destination) && selector.source.contains(source) &&
               ((selector.port ^ udp_port) & selector.port_mask) == 0;
    };
    const auto [first, last] = by_host_.equal_range(destination);
    return std::any_of(first, last, [&](const auto& entry) { return matches(entry.second); }) ||
           std::ranges::any_of(wide_, matches);
}

void IpsecPolicies::load() {
    Request request(XFRM_MSG_GETPOLICY);
    const auto selectors = netlink_.list(request, parse_policy);
    by_host_.clear();
    wide_.clear();
    for (const IpsecSelector& selector : selectors.items) {
        if (selector.destination.is_host()) {
            by_host_.emplace(selector.destination.address, selector);
        } else {
            wide_.push_back(selector);
        }
    }
}

}  // namespace gtpgw::net
