#include "ctl/session/sessions.hpp"

#include <algorithm>
#include <tuple>

#include "ctl/core/validate.hpp"
#include "ctl/session/session_options.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::session {
namespace {

using Occasion = core::RuleBinder::Occasion;

Session decode_session(std::uint64_t key, std::string_view body) {
    auto session = store::decoded<Session>(body);
    if (session.tunnels.empty()) store::fail_damaged("a session has no tunnel");
    session.id = static_cast<SessionId>(key);
    return session;
}

std::optional<Session> session_in(SessionId id, const std::optional<std::string>& body) {
    return body ? std::optional(decode_session(id, *body)) : std::nullopt;
}

const Session* pointer_to(const std::optional<Session>& session) {
    return session ? &*session : nullptr;
}

bool uses_local(const Session* session, const IpAddress& local) {
    return session != nullptr && std::ranges::any_of(session->tunnels, [&](const Tunnel& tunnel) {
               return (tunnel.local && tunnel.local->address == local) || (tunnel.peer && tunnel.source == local);
           });
}

}  // namespace

void Sessions::restore() {
    count_ = highest_id_ = gtp0_tunnels_ = 0;
    owned_.clear();
    imsis_.clear();
    scan(0, [&](const Session& session) {
        acquire_tunnels(session);
        build_image(&session, new_image_);
        if (context_.rules != nullptr) context_.rules->prepare(session, places_, Occasion::restored, new_image_);
        core::put_image(context_.tables, new_image_);
        if (context_.rules != nullptr) context_.rules->finish(session);
        index(nullptr, &session, Origin::copy);
        return true;
    });
}

void Sessions::restore_last_id() {
    const auto last =
        store::decoded<store::NumberRecord>(context_.store.get(store::Kind::meta, store::kLastSessionKey).value_or(""));
    last_id_ = stored_last_id_ = static_cast<SessionId>(last.value);
}

void Sessions::flush() {
    if (last_id_ == stored_last_id_) return;
    context_.store.put(store::Kind::meta, store::kLastSessionKey,
                       store::encoded(store::NumberRecord{.value = last_id_}));
    context_.store.remember(stored_last_id_);
    stored_last_id_ = last_id_;
}

Session Sessions::add(const SessionOptions& options) {
    return context_.change([&] { return put(with_options({}, options, resources_)); });
}

Session Sessions::change(SessionId id, const SessionOptions& options) {
    return context_.change([&] { return put(with_options(get(id), options, resources_)); });
}

Session Sessions::put(Session session) {
    context_.change([&] {
        core::normalise(session);
        std::optional<Session> stored;
        if (session.id != 0) {
            stored = get_to_change(session.id);
            session.started = stored->started;
        } else if (count_ >= context_.tables.max_sessions()) {
            fail(ErrorCode::exhausted, "the gateway is full, with {} sessions; delete some, or raise --max-sessions",
                 count_);
        } else {
            session.id = next_id();
            session.started = std::chrono::floor<Timestamp::duration>(context_.surroundings.wall_clock());
        }
        const Network& network = resources_.networks.get(session.network);
        if (network.ethernet && session.rules.empty() && !session.tunnels.front().relay && context_.rules != nullptr)
            session.rules = context_.rules->bridging_rules();
        const Session* before = pointer_to(stored);
        check_claims(before, session, {});
        replace(before, &session, Origin::request);
        if (before != nullptr && context_.usage != nullptr) context_.usage->record_change(session);
    });
    return session;
}

void Sessions::check(Session session, std::span<const SessionId> yielding) const {
    core::normalise(session);
    check_claims(pointer_to(session.id != 0 ? find(session.id) : std::nullopt), session, yielding);
}

SessionStatus Sessions::remove(SessionId id, core::EndCause cause) {
    return context_.change([&] {
        SessionStatus last = status_of(get_to_change(id));
        replace(&last.session, nullptr, Origin::request, cause);
        return last;
    });
}

Teid Sessions::pick_teid(const IpAddress& local) const {
    return context_.change([&] { return resources_.teids.pick(resources_.locals.index(local)); });
}

void Sessions::mirror(SessionId id, const std::optional<std::string>& body) {
    const auto before = find(id);
    const auto after = session_in(id, body);
    if (before || after) replace(pointer_to(before), pointer_to(after), Origin::copy);
}

std::optional<Session> Sessions::find(SessionId id) const {
    return import_.is_abandoned(id) ? std::nullopt : session_in(id, context_.store.get(store::Kind::session, id));
}

Session Sessions::get(SessionId id) const {
    auto session = find(id);
    if (!session) fail(ErrorCode::not_found, "there is no session {}; 'gtpctl session list' shows those there are", id);
    return *std::move(session);
}

void Sessions::scan(SessionId first, const std::function<bool(Session&&)>& visit) const {
    context_.store.scan(store::Kind::session, first, [&](std::uint64_t key, std::string_view body) {
        return import_.is_abandoned(static_cast<SessionId>(key)) || visit(decode_session(key, body));
    });
}

SessionStatus Sessions::status_of(Session session) const {
    const core::SessionTraffic traffic = context_.tables.traffic(session.id);
    const Network& network = resources_.networks.get(session.network);
    return {std::move(session), network.dns, traffic.uplink, traffic.downlink};
}

std::optional<SessionId> Sessions::holder(const IpAddress& local, const Tunnel& tunnel) const {
    const auto index = context_.tables.local_index(local);
    const auto entry = index ? context_.tables.find(core::uplink_key(*index, tunnel)) : std::nullopt;
    if (!entry) return std::nullopt;
    return entry->session;
}

Session Sessions::get_to_change(SessionId id) const {
    if (import_.is_pending(id)) {
        fail(ErrorCode::conflict, "session {} belongs to an import that is under way; wait until that has ended", id);
    }
    return get(id);
}

SessionId Sessions::next_id() const {
    SessionId id = last_id_ + 1;
    while (id == 0 || (id <= highest_id_ && context_.store.get(store::Kind::session, id))) ++id;
    return id;
}

void Sessions::check_claims(const Session* before, const Session& after, std::span<const SessionId> yielding) const {
    for (const Tunnel& tunnel : after.tunnels) {
        if (tunnel.peer && !uses_local(before, tunnel.source)) resources_.locals.check(tunnel.source);
        if (!tunnel.local) continue;
        if (!uses_local(before, tunnel.local->address)) resources_.locals.check(tunnel.local->address);
        const auto holder =
            context_.tables.find(core::uplink_key(resources_.locals.index(tunnel.local->address), tunnel));
        if (holder && holder->session != after.id && std::ranges::count(yielding, holder->session) == 0) {
            fail(ErrorCode::conflict, "{0} {1} ({1:#x}) at {2} is in use by session {3}; choose another",
                 tunnel.gtp_version == 0 ? "TID" : "TEID", holder->id, tunnel.local->address, holder->session);
        }
    }
    resources_.roaming.check(before, after);
    space_of(&after)->check(after, yielding);
    resources_.networks.check_free_on_link(after.network, after.ue);
    resources_.networks.check_free_on_link(after.network, after.routes);
}

bool Sessions::is_revision(const Session& before, const Session& after) const {
    const auto forwarding = [](const Session& one) {
        return std::tie(one.network, one.imsi, one.ue, one.routes, one.tunnels, one.owner);
    };
    return context_.rules != nullptr && forwarding(before) == forwarding(after) &&
           context_.rules->can_revise(before, after);
}

void Sessions::replace(const Session* before, const Session* after, Origin origin, core::EndCause cause) {
    if (origin != Origin::undo && before != nullptr && after != nullptr && is_revision(*before, *after)) {
        if (origin == Origin::request) save(before, after);
        context_.rules->revise(*after);
    } else {
        write_entries(before, after, origin);
        if (origin == Origin::request) save(before, after);
        index(before, after, origin);
        core::erase_leftovers(context_.tables, old_image_, new_image_);
        if (before != nullptr) release_tunnels(before->tunnels);
        if (after == nullptr) {
            const bool is_billed = origin == Origin::request && context_.usage != nullptr;
            is_billed ? context_.usage->record_end(*before, cause) : context_.tables.forget_traffic(before->id);
        }
        if (context_.rules != nullptr)
            after != nullptr ? context_.rules->finish(*after) : context_.rules->remove(*before);
    }
    if (origin == Origin::request) log_undo(before, after);
    context_.notify(&core::Observer::on_session_changed, before, after);
}

void Sessions::write_entries(const Session* before, const Session* after, Origin origin) {
    if (after != nullptr) acquire_tunnels(*after);
    try {
        build_image(before, old_image_);
        build_image(after, new_image_);
        if (before != nullptr && !before->rules.empty()) core::recall_entries(context_.tables, old_image_);
        if (after != nullptr && context_.rules != nullptr) {
            const Occasion occasion = before != nullptr ? Occasion::changed : Occasion::added;
            context_.rules->prepare(*after, places_, origin == Origin::undo ? Occasion::undone : occasion, new_image_);
        }
        if (before != nullptr) space_of(before)->add_hidden(old_image_, new_image_);
        if (after != nullptr) space_of(after)->add_hidden(new_image_, old_image_);
        core::write_changes(context_.tables, old_image_, new_image_);
    } catch (...) {
        if (context_.rules != nullptr) context_.rules->cancel();
        if (after != nullptr) release_tunnels(after->tunnels);
        throw;
    }
}

void Sessions::build_image(const Session* session, core::Image& image) {
    if (session == nullptr) {
        image.clear();
        return;
    }
    places_.clear();
    for (const Tunnel& tunnel : session->tunnels) {
        core::TunnelPlace& place = places_.emplace_back();
        if (tunnel.local) place.local_index = resources_.locals.index(tunnel.local->address);
        if (tunnel.peer) place.path = resources_.paths.id(tunnel.source, tunnel.peer->address);
    }
    const core::NetworkId id = space_of(session)->id();
    const Network& network = resources_.networks.all().at(id);
    core::compile(*session, {id, network.serving, network.ethernet}, places_, image);
}

void Sessions::save(const Session* before, const Session* after) {
    if (after != nullptr) {
        body_.clear();
        store::encode(*after, body_);
        context_.store.put(store::Kind::session, after->id, body_);
    } else {
        context_.store.erase(store::Kind::session, before->id);
    }
    if (before != nullptr) return quarantine_teids(*before, after);
    context_.store.remember(last_id_);
    last_id_ = after->id;
}

void Sessions::log_undo(const Session* before, const Session* after) {
    context_.store.on_rollback([this, id = (after != nullptr ? after : before)->id,
                                old_body = before != nullptr ? std::optional(store::encoded(*before)) : std::nullopt,
                                new_body = after != nullptr ? std::optional(body_) : std::nullopt] {
        replace(pointer_to(session_in(id, new_body)), pointer_to(session_in(id, old_body)), Origin::undo);
    });
}

void Sessions::index(const Session* before, const Session* after, Origin origin) {
    if (before != nullptr) {
        --count_;
        if (!before->owner.empty() && --owned_[before->owner] == 0) owned_.erase(before->owner);
        imsis_.remove(*before);
    }
    if (after != nullptr) {
        ++count_;
        if (!after->owner.empty()) ++owned_[after->owner];
        imsis_.add(*after);
        highest_id_ = std::max(highest_id_, after->id);
    }
    resources_.roaming.replace(before, after);
    const auto update = [origin](network::AddressSpace* space, const Session* leaving, const Session* arriving) {
        if (space == nullptr) return;
        space->replace(leaving, arriving);
        // A standby reads its pools from the store when it takes over.
        if (origin != Origin::copy) space->update_pools(leaving, arriving, origin == Origin::request);
    };
    network::AddressSpace* from = space_of(before);
    network::AddressSpace* to = space_of(after);
    if (from != to) update(from, before, nullptr);
    update(to, from == to ? before : nullptr, after);
}

void Sessions::acquire_tunnels(const Session& session) {
    std::size_t done = 0;
    try {
        for (const Tunnel& tunnel : session.tunnels) {
            if (tunnel.peer) resources_.paths.acquire(tunnel.source, tunnel.peer->address, tunnel.gtp_version);
            if (tunnel.local) resources_.locals.acquire(tunnel.local->address);
            if (tunnel.gtp_version == 0) ++gtp0_tunnels_;
            ++done;
        }
    } catch (...) {
        release_tunnels(std::span(session.tunnels).first(done));
        throw;
    }
}

void Sessions::release_tunnels(std::span<const Tunnel> tunnels) {
    for (const Tunnel& tunnel : tunnels) {
        if (tunnel.peer) resources_.paths.release(tunnel.source, tunnel.peer->address, tunnel.gtp_version);
        if (tunnel.local) resources_.locals.release(tunnel.local->address);
        if (tunnel.gtp_version == 0) --gtp0_tunnels_;
    }
}

void Sessions::quarantine_teids(const Session& before, const Session* after) {
    for (const Tunnel& tunnel : before.tunnels) {
        if (tunnel.local && tunnel.gtp_version != 0 &&
            (after == nullptr || std::ranges::count(after->tunnels, tunnel.local, &Tunnel::local) == 0)) {
            resources_.teids.release(tunnel.local->teid);
        }
    }
    if (before.control_teid && !has_teid(after, *before.control_teid)) resources_.teids.release(*before.control_teid);
}

network::AddressSpace* Sessions::space_of(const Session* session) const {
    return session == nullptr ? nullptr : &resources_.networks.space(session->network);
}

}  // namespace gtpgw::session
