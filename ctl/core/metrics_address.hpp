// The value of metrics.listen.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <gtpgw/address.hpp>

namespace gtpgw::core {

inline constexpr std::uint16_t kMetricsPort = 12'152;

struct MetricsAddress {
    IpAddress address;
    std::uint16_t port = 0;

    /// `ADDRESS:PORT`, `[IPV6]:PORT`, an address alone, `:PORT` for all IPv4 addresses, or a port alone for the
    /// loopback address, which may also be called `localhost`. Nothing for other text.
    static std::optional<MetricsAddress> parse(std::string_view text);
    [[nodiscard]] std::string to_string() const;

    bool operator==(const MetricsAddress&) const = default;
};

}  // namespace gtpgw::core
