#include "ctl/wire/nat_address.hpp"

#include <algorithm>

#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::wire {
namespace {

constexpr std::uint8_t kShortestNatPrefix = 16;

}  // namespace

std::string normal_nat_address(std::string_view text) {
    const auto is_one_of = [&](std::initializer_list<std::string_view> words) {
        return std::ranges::any_of(words, [&](std::string_view word) { return same_word(text, word); });
    };
    if (is_one_of({kNatToInterface, "true", "yes", "on"})) return std::string(kNatToInterface);
    if (is_one_of({"none", "false", "no", "off"})) return "none";
    if (text.find_first_of(".:") == std::string_view::npos)
        fail(ErrorCode::invalid, "{} is not a NAT address; give an IPv4 address, a prefix, interface or none",
             quote(text));

    const IpPrefix prefix = IpPrefix::parse(text);
    const IpAddress& address = prefix.address;
    if (!address.is_ipv4()) fail(ErrorCode::invalid, "NAT translates only IPv4; leave {} out", prefix);
    if (prefix.length < kShortestNatPrefix)
        fail(ErrorCode::invalid, "the NAT prefix {} is too large; use a /{} at most", prefix, kShortestNatPrefix);
    if (address.to_ipv4() >> 24U == 0 || address.is_loopback() || address.is_link_local() || address.is_multicast())
        fail(ErrorCode::invalid, "no answer could reach the NAT address {}; use a unicast one that is routed", prefix);
    if (prefix != prefix.masked()) {
        fail(ErrorCode::invalid, "{} has bits set beyond its length; write {} for the one address, or {} for all",
             prefix, address, prefix.masked());
    }
    return prefix.to_string();
}

std::vector<IpPrefix> nat_prefixes(const Network& network) {
    std::vector<IpPrefix> prefixes;
    for (const std::string& value : network.nat) {
        if (value != kNatToInterface) prefixes.push_back(IpPrefix::parse(value));
    }
    return prefixes;
}

}  // namespace gtpgw::wire
