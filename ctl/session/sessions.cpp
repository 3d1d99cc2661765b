#include "ctl/session/sessions.hpp"

#include <algorithm>
#include <tuple>

#include "ctl/core/rules_binder.hpp"
#include "ctl/core/validate.hpp"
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

bool uses_local(const Session* session, const IpAddress& local) {
    return session != nullptr && std::ranges::any_of(session->tunnels, [&](const Tunnel& tunnel) {
               return (tunnel.local && tunnel.local->address == local) || (tunnel.peer && tunnel.source == local);
           });
}

}  // namespace

void Sessions::restore() {
    const auto last =
        store::decoded<store::NumberRecord>(context_.store.get(store::Kind::meta, store::kLastSessionKey).value_or(""));
    last_id_ = stored_last_id_ = static_cast<SessionId>(last.value);
    count_ = highest_id_ = gtp0_tunnels_ = 0;
    resources_.roaming.restore();
    scan(0, [&](const Session& session) {
        acquire_tunnels(session);
        build_image(&session, new_image_);
        if (context_.rules != nullptr) context_.rules->prepare(session, places_, Occasion::restored, new_image_);
        core::put_image(context_.tables, new_image_);
        if (context_.rules != nullptr) context_.rules->finish(session);
        space_of(&session)->add(session);
        resources_.roaming.add(session);
        highest_id_ = session.id;
        ++count_;
        return true;
    });
}

void Sessions::flush() {
    if (last_id_ == stored_last_id_) return;
    context_.store.put(store::Kind::meta, store::kLastSessionKey,
                       store::encoded(store::NumberRecord{.value = last_id_}));
    stored_last_id_ = last_id_;
}

Session Sessions::put(Session session) {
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
    const Session* before = stored ? &*stored : nullptr;
    check_tunnels(before, session);
    resources_.roaming.check(before, session);
    space_of(&session)->check(session);
    resources_.networks.check_free_on_link(session.network, session.ue);
    resources_.networks.check_free_on_link(session.network, session.routes);
    replace(before, &session);
    if (before != nullptr && context_.usage != nullptr) context_.usage->record_change(session);
    return session;
}

SessionStatus Sessions::remove(SessionId id, core::EndCause cause) {
    SessionStatus last = status_of(get_to_change(id));
    replace(&last.session, nullptr, [&] {
        context_.usage != nullptr ? context_.usage->record_end(last.session, cause)
                                  : context_.tables.forget_traffic(id);
    });
    return last;
}

void Sessions::mirror(SessionId id, const std::optional<std::string>& body) {
    const auto session_in = [&](const auto& record) {
        return record ? std::optional(decode_session(id, *record)) : std::nullopt;
    };
    const auto before = session_in(context_.store.get(store::Kind::session, id));
    const auto after = session_in(body);
    if (before || after) replace(before ? &*before : nullptr, after ? &*after : nullptr);
    if (!after) context_.tables.forget_traffic(id);
}

Session Sessions::get(SessionId id) const {
    const auto body = import_.is_abandoned(id) ? std::nullopt : context_.store.get(store::Kind::session, id);
    if (!body) fail(ErrorCode::not_found, "there is no session {}; 'gtpctl session list' shows those there are", id);
    return decode_session(id, *body);
}

void Sessions::scan(SessionId first, const std::function<bool(Session&&)>& visit) const {
    context_.store.scan(store::Kind::session, first, [&](std::uint64_t key, std::string_view body) {
        return import_.is_abandoned(static_cast<SessionId>(key)) || visit(decode_session(key, body));
    });
}

SessionStatus Sessions::status_of(Session session) const {
    const core::SessionTraffic traffic = context_.tables.traffic(session.id);
    const Network& network = resources_.networks.all().at(space_of(&session)->id());
    return {std::move(session), network.dns, traffic.uplink, traffic.downlink};
}

std::optional<SessionId> Sessions::at(const IpAddress& local, const Tunnel& tunnel) const {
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

void Sessions::check_tunnels(const Session* before, const Session& after) const {
    for (const Tunnel& tunnel : after.tunnels) {
        if (tunnel.peer && !uses_local(before, tunnel.source)) resources_.locals.check(tunnel.source);
        if (!tunnel.local) continue;
        if (!uses_local(before, tunnel.local->address)) resources_.locals.check(tunnel.local->address);
        const auto holder =
            context_.tables.find(core::uplink_key(resources_.locals.index(tunnel.local->address), tunnel));
        if (holder && holder->session != after.id) {
            fail(ErrorCode::conflict, "{0} {1} ({1:#x}) at {2} is in use by session {3}; choose another",
                 tunnel.gtp_version == 0 ? "TID" : "TEID", holder->id, tunnel.local->address, holder->session);
        }
    }
}

bool Sessions::revise(const Session& before, const Session& after) {
    const auto forwarding = [](const Session& one) {
        return std::tie(one.network, one.ue, one.routes, one.tunnels, one.owner);
    };
    if (context_.rules == nullptr || forwarding(before) != forwarding(after) ||
        !context_.rules->can_revise(before, after))
        return false;
    save(&before, &after);
    context_.rules->revise(after);
    context_.notify(&core::Observer::on_session_changed, &before, &after);
    return true;
}

void Sessions::replace(const Session* before, const Session* after, const std::function<void()>& before_rules) {
    if (before != nullptr && after != nullptr && revise(*before, *after)) return;
    if (after != nullptr) acquire_tunnels(*after);
    try {
        build_images(before, after);
        core::write_changes(context_.tables, old_image_, new_image_);
    } catch (...) {
        if (context_.rules != nullptr) context_.rules->cancel();
        if (after != nullptr) release_tunnels(after->tunnels);
        throw;
    }

    // The old entries go only after the store has agreed, because their counts cannot be brought back.
    save(before, after);
    core::erase_leftovers(context_.tables, old_image_, new_image_);
    if (before != nullptr) release_tunnels(before->tunnels);
    if (before_rules) before_rules();
    if (context_.rules != nullptr) after != nullptr ? context_.rules->finish(*after) : context_.rules->remove(*before);
    context_.notify(&core::Observer::on_session_changed, before, after);
}

void Sessions::build_images(const Session* before, const Session* after) {
    build_image(before, old_image_);
    build_image(after, new_image_);
    if (before != nullptr && !before->rules.empty()) core::recall_entries(context_.tables, old_image_);
    if (after != nullptr && context_.rules != nullptr) {
        context_.rules->prepare(*after, places_, before != nullptr ? Occasion::changed : Occasion::added, new_image_);
    }
    if (before != nullptr) space_of(before)->add_hidden(old_image_, new_image_);
    if (after != nullptr) space_of(after)->add_hidden(new_image_, old_image_);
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
    const core::NetworkId network = space_of(session)->id();
    core::compile(*session, {network, resources_.networks.all().at(network).serving}, places_, image);
}

void Sessions::save(const Session* before, const Session* after) {
    if (after != nullptr) {
        body_.clear();
        store::encode(*after, body_);
        context_.store.put(store::Kind::session, after->id, body_);
    } else {
        context_.store.erase(store::Kind::session, before->id);
        --count_;
    }
    if (before != nullptr) {
        quarantine_teids(*before, after);
    } else {
        last_id_ = after->id;
        highest_id_ = std::max(highest_id_, after->id);
        ++count_;
    }

    resources_.roaming.replace(before, after);
    network::AddressSpace* from = space_of(before);
    network::AddressSpace* to = space_of(after);
    if (from != nullptr && from != to) from->replace(before, nullptr);
    if (to != nullptr) to->replace(from == to ? before : nullptr, after);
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
}

network::AddressSpace* Sessions::space_of(const Session* session) const {
    return session == nullptr ? nullptr : &resources_.networks.space(session->network);
}

}  // namespace gtpgw::session
