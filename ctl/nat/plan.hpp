// Which public addresses and ports the NAT may give out.
#pragma once

#include <algorithm>
#include <map>
#include <set>
#include <vector>

#include "ctl/core/tables.hpp"

namespace gtpgw::nat {

struct PortRange {
    std::uint16_t first = 0;
    std::uint16_t last = 0;

    bool operator==(const PortRange&) const = default;
};

/// It follows from the networks, the settings and the host.
struct Plan {
    /// The addresses of each translated network. There are none while its interface lacks one.
    std::map<core::NetworkId, std::vector<IpPrefix>> networks;
    /// The addresses among them that the host has too, and the ports of those that the host needs for itself.
    std::set<IpAddress> host_addresses;
    std::vector<PortRange> host_ports;
    /// The addresses among them that are a subnet's own or its broadcast address.
    std::set<IpAddress> unusable;
    std::uint32_t block_size = 0;

    /// Whether the block that begins at this port may be given out.
    [[nodiscard]] bool allows(const IpAddress& address, std::uint32_t first_port) const {
        constexpr std::uint32_t kFirstUserPort = 1024;
        const auto overlaps = [&](const PortRange& range) {
            return range.first < first_port + block_size && first_port <= range.last;
        };
        return first_port >= kFirstUserPort && !unusable.contains(address) &&
               !(host_addresses.contains(address) && std::ranges::any_of(host_ports, overlaps));
    }

    bool operator==(const Plan&) const = default;
};

}  // namespace gtpgw::nat
