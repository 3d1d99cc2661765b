// Counting the frames that links lose, by the links' own counters and so at no cost to a packet.
#pragma once

#include <map>

#include <gtpgw/monitor_layout.h>

#include "ctl/net/host.hpp"
#include "ctl/net/netlink.hpp"
#include "loader/link_readings.hpp"

namespace gtpgw::monitor {

class LossCounter {
public:
    LossCounter(const net::Host& host, const loader::MapRef& stats, const std::filesystem::path& pin_dir);

    /// Counts what has been lost since the last call, by this controller or the one before: as `redirect_failed` for
    /// these links, and as `segmenter_full` for the segmenter's inlet. Returns the loss of each of the former that had
    /// one.
    std::map<std::uint32_t, gtpgw_redirect_loss> count(const std::set<std::uint32_t>& links, std::uint32_t inlet);

private:
    /// What a link has lost since the last call.
    struct Rise {
        std::uint64_t shared = 0;  ///< Some may be the host's own frames.
        std::uint64_t of_xdp = 0;
        std::uint32_t error = 0;
    };

    Rise read_rise(const net::Link& link, std::uint64_t qdisc_drops);

    const net::Host& host_;
    net::Netlink netlink_;
    loader::MappedArray<gtpgw_stats> stats_;
    loader::LinkReadings readings_;
};

}  // namespace gtpgw::monitor
