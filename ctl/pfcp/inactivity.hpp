// User plane inactivity reports, TS 29.244 clause 5.11.2. The data path notes times only for counters, which a session
// need not have. So its counts are read a few times in each period of its timer. None of that is stored.
#pragma once

#include <absl/container/btree_set.h>

#include <unordered_map>

#include "ctl/pfcp/report_sender.hpp"

namespace gtpgw::pfcp {

class InactivityWatch {
public:
    InactivityWatch(Link& link, ReportSender& sender) : link_(link), sender_(sender) {}

    /// Starts, restarts or ends the watch, unless it has this very timer.
    void set(SessionId id, const InactivityTimer& timer);
    /// Looks at up to `most` sessions that are due. Returns whether more are waiting.
    bool work(int most);

private:
    struct Watch {
        InactivityTimer timer;
        Clock::time_point next_look;
        Clock::time_point quiet_since;
        std::optional<std::uint64_t> packets;  ///< At the last look.
        bool is_reported = false;
    };

    void look(SessionId id, Watch& watch, Clock::time_point now);

    Link& link_;
    ReportSender& sender_;
    std::unordered_map<SessionId, Watch> watches_;
    absl::btree_set<std::pair<Clock::time_point, SessionId>> looks_;
};

}  // namespace gtpgw::pfcp
