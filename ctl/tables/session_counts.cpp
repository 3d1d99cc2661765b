#include "ctl/tables/session_counts.hpp"

#include <utility>

#include "loader/shared_memory.hpp"

namespace gtpgw::tables {
namespace {

Traffic counted_in(const gtpgw_entry& entry) {
    return {loader::observe(entry.packets), loader::observe(entry.bytes)};
}

}  // namespace

Traffic core::SessionTraffic::* SessionCounts::direction_of(const gtpgw_entry& entry) const {
    return core::counts_uplink(entry, is_uplink_) ? &core::SessionTraffic::uplink : &core::SessionTraffic::downlink;
}

void SessionCounts::visit_entries(SessionId session, const auto& visit) const {
    for (auto place = places_.lower_bound({session, 0}); place != places_.end() && place->first == session; ++place)
        visit(slots_[place->second]);
}

void SessionCounts::add_slot(std::uint32_t slot) {
    const SessionId session = slots_[slot].session;
    places_.insert(places_.end(), {session, slot});
    const auto aside = set_aside_.find(session);
    if (aside == set_aside_.end()) return;
    add_to_entries(session, aside->second);
}

void SessionCounts::remove_slot(std::uint32_t slot) {
    const gtpgw_entry& entry = slots_[slot];
    if (places_.erase({entry.session, slot}) == 0) return;
    const auto aside = set_aside_.find(entry.session);
    if (aside == set_aside_.end()) return;
    aside->second.*direction_of(entry) += counted_in(entry);
    add_to_entries(entry.session, aside->second);
}

void SessionCounts::forget(SessionId session) {
    places_.erase(places_.lower_bound({session, 0}), places_.upper_bound({session, UINT32_MAX}));
    set_aside_.erase(session);
}

core::SessionTraffic SessionCounts::traffic(SessionId session) const {
    const auto aside = set_aside_.find(session);
    core::SessionTraffic sum = aside == set_aside_.end() ? core::SessionTraffic{} : aside->second;
    visit_entries(session, [&](const gtpgw_entry& entry) { sum.*direction_of(entry) += counted_in(entry); });
    return sum;
}

std::optional<SessionId> SessionCounts::next_session(SessionId first) const {
    std::optional<SessionId> next;
    if (const auto place = places_.lower_bound({first, 0}); place != places_.end()) next = place->first;
    if (const auto aside = set_aside_.lower_bound(first); aside != set_aside_.end())
        next = std::min(aside->first, next.value_or(aside->first));
    return next;
}

void SessionCounts::add_to_entries(SessionId session, core::SessionTraffic& more) {
    visit_entries(session, [&](gtpgw_entry& entry) {
        if (entry.kind == GTPGW_KEY_NONE) return;
        const Traffic taken = std::exchange(more.*direction_of(entry), {});
        loader::add_to(entry.packets, taken.packets);
        loader::add_to(entry.bytes, taken.bytes);
    });
}

}  // namespace gtpgw::tables
