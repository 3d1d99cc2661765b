#include "ctl/api/method.hpp"
#include "ctl/monitor/service.hpp"
#include "ctl/session/selection.hpp"

namespace gtpgw::api {
namespace {

std::string rank_sessions(Call& call) {
    const std::uint32_t limit = call.optional<std::uint32_t>("limit").value_or(10);
    if (limit == 0 || limit > Ranking::kMaxSessions) {
        throw BadParams(
            fmt::format("limit: a ranking has from 1 to {} sessions, not {}", Ranking::kMaxSessions, limit));
    }
    const auto selector = call.object<SessionSelector>();
    session::check_selector(selector, call.instance.gateway().networks);
    return client::json_text(call.instance.features().monitoring->busiest_sessions(limit, selector));
}

std::string explain_session(Call& call) {
    const auto id = call.required<SessionId>("id");
    return client::json_text(call.instance.features().monitoring->explain(id, call.object<Probe>()));
}

std::string show_metrics(Call& call) {
    return client::json_text({{"text", call.instance.features().monitoring->metrics()}});
}

std::string show_attachment(Call& call) {
    return client::json_text(call.instance.features().monitoring->attachment());
}

}  // namespace

Methods monitor_methods() {
    return {
        {"session.busiest", Effect::reads, rank_sessions, {"limit"}, /*takes_object=*/true},
        {"session.explain", Effect::reads, explain_session, {"id"}, /*takes_object=*/true},
        {"metrics", Effect::reads, show_metrics},
        {"attachment", Effect::reads, show_attachment},
    };
}

}  // namespace gtpgw::api
