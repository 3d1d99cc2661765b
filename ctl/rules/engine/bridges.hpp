// Which sessions each Ethernet network has, and the MAC addresses behind them. docs/internals/ethernet.md explains it.
#pragma once

#include <gtpgw/ethernet_layout.h>

#include "ctl/plane/plane.hpp"
#include "ctl/tables/rule_table.hpp"

namespace gtpgw::rules {

class Bridges final : private core::Observer {
public:
    Bridges(net::Loop& loop, plane::Plane& plane, const tables::RuleTable& table);

    /// Throws unless the session's network can have it with these rules.
    void check(const Session& session, const Rules& rules) const;
    /// The session has these rules now. One that has gone has none.
    void set(const Session& session, const Rules& rules);
    /// Once all sessions are restored: removes from the maps what none of them has.
    void sweep();

    [[nodiscard]] std::vector<MacAddress> mac_addresses(SessionId session) const;
    /// Leads the addresses in the session's table to it, after the controller has written them there.
    void index(SessionId session);
    /// Has the switches of the links learn that the sessions' addresses are here now.
    void announce(const net::Host& host) const;

private:
    void on_restored() override { on_settings_changed(); }
    void on_settings_changed() override;
    [[nodiscard]] gtpgw_members members_of(core::NetworkId network) const;
    void write_members(core::NetworkId network);
    /// Visits the slots of the session's table whose addresses have not aged, as (index, slot).
    void for_each_station(SessionId session, const auto& visit) const;
    void forget_former_members();

    net::Loop& loop_;
    plane::Plane& plane_;
    const tables::RuleTable& table_;
    loader::KeyedMap<std::uint32_t, gtpgw_members> members_;
    loader::KeyedMap<gtpgw_station_key, gtpgw_station> stations_;
    std::map<SessionId, core::NetworkId> network_of_;
    std::map<core::NetworkId, std::set<SessionId>> sessions_of_;
    bool is_swept_ = false;  ///< Until then, the map of members may have sessions that are still to be restored.
    bool will_forget_ = false;
    net::Loop::Handle forgetting_;
    core::Subscription subscription_{plane_.gateway.context, *this};
};

}  // namespace gtpgw::rules
