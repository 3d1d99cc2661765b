// What a link's own counters say of the frames that it was given to send, and lost.
#pragma once

#include <optional>

#include "ctl/net/host.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::monitor {

struct LinkDrops {
    std::uint64_t frames = 0;
    bool includes_host = false;  ///< The counter also moves for what the host's stack and its sockets send.
    /// Of a veth in native mode: those of the XDP frames that met a full queue or were too long. It loses others only
    /// while its peer cannot take XDP frames at all.
    std::optional<std::uint64_t> refused_by_peer;
};

/// Nothing if the link has gone, or its driver does not count the XDP frames that it loses. No such counter has the
/// frames that the kernel refused before they reached the driver.
std::optional<LinkDrops> read_link_drops(net::Netlink& netlink, const net::Link& link);

}  // namespace gtpgw::monitor
