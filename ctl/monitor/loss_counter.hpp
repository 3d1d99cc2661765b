// Counting as `redirect_failed` the frames that drivers lose, by their links' counters and so at no cost to a packet.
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

    /// Counts what these links have lost since the last call, by this controller or the one before. Returns the loss
    /// of each link that had one.
    std::map<std::uint32_t, gtpgw_redirect_loss> count(const std::set<std::uint32_t>& links);

private:
    const net::Host& host_;
    net::Netlink netlink_;
    loader::MappedArray<gtpgw_stats> stats_;
    loader::LinkReadings readings_;
};

}  // namespace gtpgw::monitor
