// The counts in one table of entries, found by session.
#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>

#include <optional>
#include <span>

#include <gtpgw/layout.h>

#include "ctl/core/traffic.hpp"

namespace gtpgw::tables {

/// A session's counts are those of its slots, also of erased ones that packets may still count in. While it has no
/// entry to hold them, they are set aside here.
class SessionCounts {
public:
    /// `is_uplink` tells the table of tunnels from that of UE addresses.
    SessionCounts(std::span<gtpgw_entry> slots, bool is_uplink) : slots_(slots), is_uplink_(is_uplink) {}

    /// The slot has been given to the session that it names, and takes over what was set aside.
    void add_slot(std::uint32_t slot);
    /// The slot is about to be cleared. Its counts are set aside if keep() was called for its session.
    void remove_slot(std::uint32_t slot);
    void keep(SessionId session) { set_aside_[session]; }
    void forget(SessionId session);

    [[nodiscard]] core::SessionTraffic traffic(SessionId session) const;
    /// The lowest id from `first` on that has counts here.
    [[nodiscard]] std::optional<SessionId> next_session(SessionId first) const;
    /// Adds to the session's entries what they can take, and clears that in `more`.
    void add_to_entries(SessionId session, core::SessionTraffic& more);
    void set_aside(SessionId session, const core::SessionTraffic& more) { set_aside_[session] += more; }

private:
    using Place = std::pair<SessionId, std::uint32_t>;

    [[nodiscard]] Traffic core::SessionTraffic::* direction_of(const gtpgw_entry& entry) const;
    void visit_entries(SessionId session, const auto& visit) const;

    std::span<gtpgw_entry> slots_;
    bool is_uplink_;
    absl::btree_set<Place> places_;
    absl::btree_map<SessionId, core::SessionTraffic> set_aside_;
};

}  // namespace gtpgw::tables
