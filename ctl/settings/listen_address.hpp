#pragma once

#include <string>
#include <string_view>

#include <gtpgw/address.hpp>

namespace gtpgw::settings {

/// Where a TCP socket listens, written `ADDRESS:PORT` or `[ADDRESS]:PORT`.
struct ListenAddress {
    IpAddress address;
    std::uint16_t port = 0;

    /// Throws Error.
    static ListenAddress parse(std::string_view text);
    [[nodiscard]] std::string to_string() const;

    bool operator==(const ListenAddress&) const = default;
};

}  // namespace gtpgw::settings
