// The faults of the interfaces that carry the program. It only judges: the facts are handed in.
#pragma once

#include <gtpgw/monitor_layout.h>

#include "ctl/host/link_survey.hpp"
#include "ctl/monitor/findings.hpp"
#include "ctl/wire/ip.hpp"

namespace gtpgw::monitor {

/// The packets that any link or path should carry whole: 1,500 bytes less the most that tunnels and IPsec take.
inline constexpr std::uint32_t kLeastUeMtu = 1358;
/// IP, UDP, and GTP-U with a PDU Session Container.
constexpr std::uint32_t tunnel_overhead(Family outer) {
    return wire::ip_header_size(outer) + wire::kUdpHeaderSize + 16;
}

struct Port : host::LinkSurvey {
    bool is_access = false;
    bool is_device = false;       ///< The gateway's own end of a network's device.
    bool runs_xdp = false;        ///< The instance's XDP program is on it.
    bool is_xdp_target = false;   ///< A next hop has XDP send to it.
    bool is_overflowing = false;  ///< Frames are being lost for want of room in its receive queue.
};

void check_port(const Port& port, unsigned cpus, Findings& findings);
/// For frames that were lost a moment ago on their way out of `port`, unless the cause has been removed since.
void check_loss(const Port& port, const gtpgw_redirect_loss& loss, Findings& findings);

}  // namespace gtpgw::monitor
