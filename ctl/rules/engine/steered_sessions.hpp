// The sessions whose rules send packets through another network, by which the replies have to find them.
#pragma once

#include "ctl/plane/plane.hpp"
#include "ctl/rules/compiler.hpp"

namespace gtpgw::rules {

class SteeredSessions {
public:
    explicit SteeredSessions(plane::Plane& plane)
        : networks_(plane.gateway.networks), map_(plane.datapath.map("steered")) {}

    /// Throws unless the packets can go where the rules steer them, and the replies can come back.
    void check(const Session& session, const Rules& rules) const;
    /// Throws if a session that is steered through this one's network has any of its addresses.
    void check_own_addresses(const Session& session) const;
    /// For Places::networks.
    [[nodiscard]] decltype(Places::networks) networks_of(const Session& session, const Rules& rules) const;
    /// The session has these rules now. One that has gone has none.
    void set(const Session& session, const Rules& rules);
    /// Once all sessions are restored: removes from the map what none of them has.
    void sweep();

    [[nodiscard]] std::optional<SessionId> any_through(std::string_view network) const;

private:
    /// A session's prefix, in a network that is not its own.
    using Place = std::pair<core::NetworkId, IpPrefix>;
    struct Holder {
        SessionId session = 0;
        std::uint32_t own_network = 0;
    };

    [[nodiscard]] std::vector<Place> places_of(const Session& session, const Rules& rules) const;
    /// Throws if another session's prefix overlaps this place's.
    void check_free(const Place& place, SessionId claimant) const;

    const network::Networks& networks_;
    loader::KeyedMap<gtpgw_prefix_key, std::uint32_t> map_;
    std::map<Place, Holder> holders_;
    std::map<SessionId, std::vector<Place>> places_;
    std::set<std::pair<SessionId, core::NetworkId>> ways_;  ///< Also those of sessions that have no address.
};

}  // namespace gtpgw::rules
