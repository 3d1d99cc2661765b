// A unit is what a pool hands out and what a downlink key holds: an IPv4 address or an IPv6 /64, as a number.
#pragma once

#include <endian.h>

#include <cstring>

#include <gtpgw/address.hpp>

namespace gtpgw::core {

using Unit = std::uint64_t;

inline unsigned unit_length(const IpAddress& address) {
    return address.is_ipv4() ? 32 : 64;
}

inline bool is_unit(const IpPrefix& prefix) {
    return prefix.length == unit_length(prefix.address);
}

inline Unit unit_of(const IpAddress& address) {
    return address.is_ipv4() ? address.to_ipv4() : address.upper_half();
}

/// The last unit that the prefix touches.
inline Unit last_unit(const IpPrefix& prefix) {
    const unsigned length = unit_length(prefix.address);
    if (prefix.length >= length) return unit_of(prefix.address);
    return unit_of(prefix.address) | ~Unit{0} >> (64 - length + prefix.length);
}

inline IpPrefix unit_prefix(Family family, Unit unit) {
    if (family == Family::ipv4) return {IpAddress::from_ipv4(static_cast<std::uint32_t>(unit)), 32};
    IpAddress::Bytes bytes{};
    const std::uint64_t upper = htobe64(unit);
    std::memcpy(bytes.data(), &upper, sizeof upper);
    return {IpAddress(bytes), 64};
}

/// One of a thing for each address family.
template <typename Value>
struct ByFamily {
    Value ipv4;
    Value ipv6;

    Value& operator[](Family family) { return family == Family::ipv4 ? ipv4 : ipv6; }
    const Value& operator[](Family family) const { return family == Family::ipv4 ? ipv4 : ipv6; }
};

inline constexpr std::array kFamilies{Family::ipv4, Family::ipv6};

}  // namespace gtpgw::core
