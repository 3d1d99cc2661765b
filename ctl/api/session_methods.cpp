#include "ctl/api/method.hpp"
#include "ctl/session/selection.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::api {
namespace {

SessionId first_of_page(const Call& call) {
    return wire::parse_number<SessionId>(call.optional<std::string>("from").value_or("0"));
}

std::string add_session(Call& call) {
    state::Gateway& gateway = call.instance.gateway();
    return client::json_text(gateway.sessions.status_of(gateway.sessions.add(call.object<SessionOptions>())));
}

std::string set_session(Call& call) {
    state::Gateway& gateway = call.instance.gateway();
    const auto id = call.required<SessionId>("id");
    return client::json_text(gateway.sessions.status_of(gateway.sessions.change(id, call.object<SessionOptions>())));
}

std::string delete_session(Call& call) {
    return client::json_text(call.instance.gateway().sessions.remove(call.required<SessionId>("id")));
}

std::string show_session(Call& call) {
    const state::Gateway& gateway = call.instance.gateway();
    return client::json_text(gateway.sessions.status_of(gateway.sessions.get(call.required<SessionId>("id"))));
}

/// Without an index, a page covers `limit` sessions, so that it takes a bounded time, and may hold none that match.
std::string list_sessions(Call& call) {
    const state::Gateway& gateway = call.instance.gateway();
    const auto selector = call.object<SessionSelector>();
    session::check_selector(selector, gateway.networks);
    client::Page<SessionStatus> page;
    const auto add = [&](Session&& session) {
        if (session::matches(selector, session)) page.items.push_back(gateway.sessions.status_of(std::move(session)));
    };
    const auto ids = session::candidates(selector, gateway.sessions, gateway.networks, gateway.locals);
    if (!ids) {
        page.next = visit_session_page(call, add);
        return client::json_text(page);
    }
    auto id = ids->lower_bound(first_of_page(call));
    for (std::uint32_t room = call.page_limit(); id != ids->end() && room != 0; ++id, --room) {
        if (auto session = gateway.sessions.find(*id); session && !gateway.import.is_pending(*id))
            add(*std::move(session));
    }
    if (id != ids->end()) page.next = std::to_string(*id);
    return client::json_text(page);
}

std::string find_sessions(Call& call) {
    const auto options = call.object<SessionOptions>();
    if (options != SessionOptions{.teid = options.teid.value_or(0)} &&
        options != SessionOptions{.tid = options.tid.value_or(0)}) {
        throw BadParams("give either 'teid' or 'tid', and nothing else");
    }
    const state::Gateway& gateway = call.instance.gateway();
    client::Page<SessionStatus> page;
    for (const IpAddress& local : gateway.locals.listed()) {
        const auto id = options.tid ? gateway.sessions.at_tid(local, *options.tid)
                                    : gateway.sessions.at({local, options.teid.value_or(0)});
        if (id && !gateway.import.is_pending(*id))
            page.items.push_back(gateway.sessions.status_of(gateway.sessions.get(*id)));
    }
    return client::json_text(page);
}

bool is_relay(const Session& session) {
    return session.ue.empty() && std::ranges::any_of(session.tunnels, &Tunnel::relay);
}

std::string add_relay(Call& call) {
    auto options = call.object<SessionOptions>();
    if (!options.peer || !options.peer_teid) throw BadParams("a relay needs 'peer' and 'peer_teid'");
    options.relay = true;
    state::Gateway& gateway = call.instance.gateway();
    return client::json_text(gateway.sessions.status_of(gateway.sessions.add(options)));
}

std::string delete_relay(Call& call) {
    const auto id = call.required<SessionId>("id");
    if (!is_relay(call.instance.gateway().sessions.get(id))) {
        fail(ErrorCode::not_found, "session {0} is not a relay; delete it with 'gtpctl session del {0}'", id);
    }
    return delete_session(call);
}

/// A page covers `limit` sessions, so that it takes a bounded time, and may hold fewer relays or none.
std::string list_relays(Call& call) {
    const state::Gateway& gateway = call.instance.gateway();
    client::Page<SessionStatus> page;
    page.next = visit_session_page(call, [&](Session&& session) {
        if (is_relay(session)) page.items.push_back(gateway.sessions.status_of(std::move(session)));
    });
    return client::json_text(page);
}

}  // namespace

std::optional<std::string> visit_session_page(const Call& call, const std::function<void(Session&&)>& visit) {
    std::uint32_t room = call.page_limit();
    std::optional<std::string> next;
    const state::Gateway& gateway = call.instance.gateway();
    gateway.sessions.scan(first_of_page(call), [&](Session&& session) {
        if (room == 0) {
            next = std::to_string(session.id);
            return false;
        }
        --room;
        if (!gateway.import.is_pending(session.id)) visit(std::move(session));
        return true;
    });
    return next;
}

Methods session_methods() {
    return {
        {.name = "session.add", .effect = Effect::changes, .run = add_session, .takes_object = true},
        {.name = "session.set",
         .effect = Effect::changes,
         .run = set_session,
         .parameters = {"id"},
         .takes_object = true},
        {"session.del", Effect::changes, delete_session, {"id"}},
        {"session.show", Effect::reads, show_session, {"id"}},
        {.name = "session.find", .effect = Effect::reads, .run = find_sessions, .takes_object = true},
        {"session.list", Effect::reads, list_sessions, {"from", "limit"}, /*takes_object=*/true},
        {.name = "relay.add", .effect = Effect::changes, .run = add_relay, .takes_object = true},
        {"relay.del", Effect::changes, delete_relay, {"id"}},
        {"relay.list", Effect::reads, list_relays, {"from", "limit"}},
    };
}

}  // namespace gtpgw::api
