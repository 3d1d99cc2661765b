// The value of metrics.listen.
#pragma once

#include <optional>

#include "ctl/settings/listen_address.hpp"

namespace gtpgw::settings {

struct MetricsAddress : ListenAddress {
    /// `ADDRESS:PORT`, `[IPV6]:PORT`, an address alone, `:PORT` for all IPv4 addresses, or a port alone for the
    /// loopback address, which may also be called `localhost`. Nothing for other text.
    static std::optional<MetricsAddress> parse(std::string_view text);
};

}  // namespace gtpgw::settings
