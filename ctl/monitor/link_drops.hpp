// What a link's own counters say of the frames that it was given to send, and lost.
#pragma once

#include <map>
#include <optional>

#include "ctl/net/host.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::monitor {

/// No counter has the XDP frames that the kernel refused before they reached the driver.
struct LinkDrops {
    /// Its `tx_dropped`, which has what tc and the host's stack send. That of a veth or a tap has XDP frames too.
    std::uint64_t of_all = 0;
    /// A NIC's count of lost XDP frames, if its driver keeps one. A veth counts here those that met a full queue or
    /// were too long. It loses others only while its peer cannot take XDP frames at all.
    std::optional<std::uint64_t> of_xdp;
};

/// Nothing if the link has gone.
std::optional<LinkDrops> read_link_drops(net::Netlink& netlink, const net::Link& link);
/// What the root qdisc of each link has dropped. Frames that tc sends pass it, and those of XDP do not.
std::map<std::uint32_t, std::uint64_t> read_qdisc_drops(net::Netlink& netlink);

}  // namespace gtpgw::monitor
