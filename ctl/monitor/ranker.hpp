// Ranking the sessions in the background, for as long as someone asks.
#pragma once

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

    Ranking busiest(std::uint32_t limit);

private:
    using Clock = std::chrono::steady_clock;
    struct Run;

    void begin_pass();
    void step();

    net::Loop& loop_;
    const tables::Datapath& datapath_;
    const state::Gateway& gateway_;
    std::unique_ptr<Run> run_;
    Clock::time_point last_asked_;
    net::Loop::Handle timer_;
};

}  // namespace gtpgw::monitor
