// From a received Error Indication to an event that names the session.
#pragma once

#include <set>

#include "ctl/net/loop.hpp"
#include "ctl/state/gateway.hpp"

namespace gtpgw::slow_path {

/// Nothing indexes sessions by their peer's TEID, which would cost memory for the sake of a rare message. Instead, one
/// pass over the store, a slice at a time, serves all indications that have come in since the last.
class LostTunnels {
public:
    LostTunnels(net::Loop& loop, state::Gateway& gateway) : loop_(loop), gateway_(gateway) {}

    /// Raises `error_indication` for each session that sends to this end.
    void report(const Endpoint& peer);

private:
    void search();

    net::Loop& loop_;
    state::Gateway& gateway_;
    std::set<Endpoint> waiting_;
    std::set<Endpoint> sought_;
    SessionId next_ = 0;
    net::Loop::Handle turn_;
};

}  // namespace gtpgw::slow_path
