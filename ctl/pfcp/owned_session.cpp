#include "ctl/pfcp/owned_session.hpp"

#include "ctl/pfcp/associations.hpp"
#include "ctl/pfcp/translate.hpp"
#include "ctl/pfcp/usage.hpp"

namespace gtpgw::pfcp {
namespace {

/// Between a spent quota and the next grant every subscriber is stopped for a moment, which is no news.
constexpr WallTime kBriefBlock = 1000;

/// A URR that stops traffic; null if none does.
const Urr* blocking_urr(const SessionState& state) {
    const auto found = std::ranges::find_if(state.urrs, [&](const Urr& urr) {
        return urr.stops_traffic() && (urr.information & Urr::kInactive) == 0 && is_named(state, &Pdr::urrs, urr.id);
    });
    return found == state.urrs.end() ? nullptr : &*found;
}

Event credit_event(const char* name, const Session& session) {
    Event event{name, {{"session", session.id}}};
    if (!session.imsi.empty()) event.fields.emplace("imsi", session.imsi);
    if (!session.ue.empty()) event.fields.emplace("ue", session.ue.front().address.to_string());
    return event;
}

/// Keeps the state's record of a block up to date. Returns the event that is due, if any.
std::optional<Event> follow_credit(OwnedSession& owned, WallTime now) {
    SessionState& state = owned.state;
    const Urr* urr = blocking_urr(state);
    if (urr == nullptr) {
        state.blocked_since = 0;
        if (!std::exchange(state.is_block_told, false)) return std::nullopt;
        return credit_event("pfcp_credit_restored", owned.session);
    }
    if (state.blocked_since == 0) state.blocked_since = now;
    if (!has_untold_block(state, now)) return std::nullopt;
    state.is_block_told = true;
    Event event = credit_event("pfcp_out_of_credit", owned.session);
    event.fields.emplace("urr", std::uint64_t{urr->id});
    return event;
}

WallTime next_due(const SessionState& state, WallTime now) {
    WallTime due = next_review(state.urrs);
    if (state.blocked_since != 0 && !state.is_block_told) due = sooner(due, state.blocked_since + kBriefBlock);
    if (state.displaced_until != 0) due = sooner(due, next_reclaim(now));
    return due;
}

}  // namespace

std::optional<OwnedSession> load_session(const state::Gateway& gateway, SessionId id) {
    auto session = gateway.sessions.find(id);
    if (!session || !is_pfcp_owner(session->owner)) return std::nullopt;
    SessionState state = decode_state(session->owner_data);
    return OwnedSession{*std::move(session), std::move(state)};
}

void save_session(Link& link, OwnedSession& owned) {
    save_draft(link, owned, draft_session(link, owned));
}

std::optional<Event> draft_session(Link& link, OwnedSession& owned) {
    std::optional<Event> news;
    if (!owned.state.is_closing) {
        const WallTime now = Link::wall_time();
        news = follow_credit(owned, now);
        owned.state.due = next_due(owned.state, now);
    }
    translate(owned.state, [&](const IpAddress& peer) { return link.gateway.locals.pick(peer); }, owned.session);
    return news;
}

void save_draft(Link& link, OwnedSession& owned, std::optional<Event> news) {
    owned.session = link.gateway.sessions.put(owned.session);
    if (news) link.announce(std::move(*news));
}

void take_fseid(const Link& link, const Ie& ie, const IpAddress& sender, SessionState& state) {
    const Fseid fseid = read_fseid(ie);
    const IpAddress address = fseid.address(sender.family()).value_or(sender);
    state.cp_seid = fseid.id;
    state.cp_address = link.allows(address) ? address : sender;
}

bool has_untold_block(const SessionState& state, WallTime now) {
    return !state.is_block_told && now >= state.blocked_since + kBriefBlock && blocking_urr(state) != nullptr;
}

// A whole second, so that a session has one such timer however often it is reviewed.
WallTime next_reclaim(WallTime now) {
    return now - now % 1000 + 1000;
}

}  // namespace gtpgw::pfcp
