// The GTPv2 F-TEID information element (TS 29.274 8.22).
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include <gtpgw/session.hpp>

namespace gtpgw {

struct Fteid {
    std::uint8_t interface_type = 0;  ///< 0 to 63, of which 42 and up are spare.
    Teid teid = 0;                    ///< A GRE key for types 8 and 9.
    std::optional<IpAddress> ipv4;
    std::optional<IpAddress> ipv6;
    std::uint8_t instance = 0;  ///< 0 to 15.

    /// The F-TEID of one end of a tunnel.
    static Fteid of(const Endpoint& endpoint, std::uint8_t interface_type);
    /// Reads a whole IE, from its type octet on, and ignores octets after the addresses. Throws Error.
    static Fteid decode(std::span<const std::uint8_t> element);
    /// The whole IE. Throws Error without an address, or with a field out of range.
    [[nodiscard]] std::vector<std::uint8_t> encode() const;

    bool operator==(const Fteid&) const = default;
};

/// Such as `s1u-enodeb`. Empty for a spare type.
std::string_view interface_type_name(std::uint8_t type);
/// A name or a number from 0 to 63. Throws Error, listing the names.
std::uint8_t parse_interface_type(std::string_view text);

}  // namespace gtpgw
