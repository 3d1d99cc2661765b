// Ranking the sessions in the background, for as long as someone asks.
#pragma once

#include <map>
#include <memory>

#include <gtpgw/monitor.hpp>

#include "ctl/net/loop.hpp"
#include "ctl/state/gateway.hpp"
#include "ctl/tables/datapath.hpp"

namespace gtpgw::monitor {

/// It takes no time and no memory while nobody does.
class Ranker {
public:
    Ranker(net::Loop& loop, const tables::Datapath& datapath, const state::Gateway& gateway);
    ~Ranker();
    Ranker(const Ranker&) = delete;
    Ranker& operator=(const Ranker&) = delete;

    /// Throws `exhausted` if too many other selections are being ranked.
    Ranking busiest(std::uint32_t limit, const SessionSelector& selector);

private:
    using Clock = std::chrono::steady_clock;
    struct Run;

    void begin_pass(Run& run);
    void step(Run& run);

    net::Loop& loop_;
    const tables::Datapath& datapath_;
    const state::Gateway& gateway_;
    std::map<SessionSelector, std::unique_ptr<Run>> runs_;
};

}  // namespace gtpgw::monitor
