#include "ctl/api/method.hpp"
#include "ctl/monitor/service.hpp"

namespace gtpgw::api {
namespace {

std::string rank_sessions(Call& call) {
    const std::uint32_t limit = call.optional<std::uint32_t>("limit").value_or(10);
    if (limit == 0 || limit > Ranking::kMaxSessions) {
        throw BadParams(
            fmt::format("limit: a ranking has from 1 to {} sessions, not {}", Ranking::kMaxSessions, limit));
    }
    return client::json_text(call.instance.features().monitoring->busiest_sessions(limit));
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
        {"session.busiest", Effect::reads, rank_sessions, {"limit"}},
        {"metrics", Effect::reads, show_metrics},
        {"attachment", Effect::reads, show_attachment},
    };
}

}  // namespace gtpgw::api
