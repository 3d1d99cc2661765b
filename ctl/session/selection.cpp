#include "ctl/session/selection.hpp"

#include <algorithm>

#include "ctl/wire/session_fields.hpp"

namespace gtpgw::session {

bool matches(const SessionSelector& selector, const Session& session) {
    const auto has_ue = [&](const IpPrefix& prefix) { return prefix.contains(*selector.ue); };
    const auto has_teid = [&](const Tunnel& tunnel) { return tunnel.local && tunnel.local->teid == selector.teid; };
    const auto has_peer = [&](const Tunnel& tunnel) { return tunnel.peer && tunnel.peer->address == selector.peer; };
    return (!selector.imsi || session.imsi == selector.imsi) &&
           (!selector.network || session.network == selector.network) &&
           (!selector.ue || std::ranges::any_of(session.ue, has_ue) || std::ranges::any_of(session.routes, has_ue)) &&
           (!selector.teid || std::ranges::any_of(session.tunnels, has_teid)) &&
           (!selector.peer || std::ranges::any_of(session.tunnels, has_peer));
}

std::optional<std::set<SessionId>> candidates(const SessionSelector& selector, const Sessions& sessions,
                                              const network::Networks& networks, const path::Locals& locals) {
    std::set<SessionId> ids;
    const auto add = [&](std::optional<SessionId> id) {
        if (id) ids.insert(*id);
    };
    if (selector.imsi) {
        std::ranges::for_each(sessions.imsis().candidates(*selector.imsi), add);
    } else if (selector.ue) {
        for (const auto& [id, network] : networks.all()) add(networks.space(network.name).session_at(*selector.ue));
    } else if (selector.teid) {
        for (const IpAddress& local : locals.listed()) add(sessions.at({local, *selector.teid}));
    } else {
        return std::nullopt;
    }
    return ids;
}

void check_selector(const SessionSelector& selector, const network::Networks& networks) {
    if (selector.imsi) wire::check_imsi(*selector.imsi);
    if (selector.network) static_cast<void>(networks.get(*selector.network));
}

}  // namespace gtpgw::session
