// Looking, a few times a second, at what raises no alarm: the tables that rules learn in, and counters that fall
// silent.
#pragma once

#include "ctl/rules/engine/bridges.hpp"
#include "ctl/rules/engine/learnt_records.hpp"

namespace gtpgw::rules {

class SessionRounds final : private core::Observer {
public:
    SessionRounds(net::Loop& loop, plane::Plane& plane, const tables::RuleTable& table, Bridges& bridges,
                  std::function<void(SessionId)> on_mac_addresses_changed)
        : loop_(loop),
          plane_(plane),
          table_(table),
          bridges_(bridges),
          on_mac_addresses_changed_(std::move(on_mac_addresses_changed)) {}

    /// The session has these rules now. One that has gone has none.
    void set(const Session& session, const Rules& rules);
    /// Once all sessions are restored: gives them what the store has of their tables.
    void restore();

private:
    struct Flowing {
        CounterId counter = 0;
        std::chrono::seconds idle{};
        bool flows = false;
    };
    struct Watched {
        bool has_owner = false;  ///< A control plane hears through its listener, and any other through the events.
        std::vector<Flowing> counters;
        std::vector<MacAddress> mac_addresses;
    };

    void on_copying(const store::Change& change) override;
    void load(SessionId session, std::string_view record, LearntRecords::Prefer prefer);
    void start_ticking();
    void tick();
    void look_at_counters(SessionId session, Watched& watched);
    void look_at_stations(SessionId session, Watched& watched);

    net::Loop& loop_;
    plane::Plane& plane_;
    const tables::RuleTable& table_;
    Bridges& bridges_;
    std::function<void(SessionId)> on_mac_addresses_changed_;
    LearntRecords records_{plane_, table_};
    std::map<SessionId, Watched> watched_;
    std::set<SessionId> former_;  ///< Those whose records are to be erased.
    SessionId next_ = 0;
    net::Loop::Handle ticks_;
    core::Subscription subscription_{plane_.gateway.context, *this};
};

}  // namespace gtpgw::rules
