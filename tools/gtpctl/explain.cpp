// explain: why a subscriber has data, or has none.
#include <gtpgw/monitor.hpp>

#include "ctl/settings/listen_address.hpp"
#include "tools/gtpctl/output.hpp"
#include "tools/gtpctl/selection.hpp"

namespace gtpgw::cli {
namespace {

Probe parse_far_end(std::string_view text) {
    const bool has_port = text.starts_with('[') || std::ranges::count(text, ':') == 1;
    if (!has_port) return {.remote = IpAddress::parse(text)};
    const auto end = settings::ListenAddress::parse(text);
    return {.remote = end.address, .port = end.port};
}

void print_outcome(std::string_view direction, const Outcome& outcome) {
    print_line(fmt::format("\n{}: {}{}", direction, outcome.verdict, outcome.reason ? " as " + *outcome.reason : ""));
    std::vector<Row> rows{{"  packet", outcome.packet}};
    for (const Outcome::Step& step : outcome.steps) rows.push_back({"  " + step.topic, step.text});
    print_table(rows);
}

void run_explain(const Invocation& invocation) {
    Probe probe = invocation.optional("--to", parse_far_end).value_or(Probe());
    probe.tcp = invocation.has("--tcp");
    std::vector<SessionStatus> sessions = selected_sessions(invocation);
    // A subscriber may have a session of each family.
    const auto is_of_other_family = [&](const SessionStatus& status) {
        const auto has_family = [&](const IpPrefix& ue) { return ue.address.family() == probe.remote->family(); };
        return probe.remote && !status.session.ue.empty() && std::ranges::none_of(status.session.ue, has_family);
    };
    if (!std::ranges::all_of(sessions, is_of_other_family)) std::erase_if(sessions, is_of_other_family);

    Monitor monitor(invocation.instance);
    for (const SessionStatus& status : sessions) {
        const Session& session = status.session;
        const Explanation explanation = monitor.explain(session.id, probe);
        if (invocation.json) {
            print_json(explanation);
            continue;
        }
        if (&status != &sessions.front()) print_line("");
        print_line(wire::printable(fmt::format("session {}, in the network {}{}", session.id, session.network,
                                               session.imsi.empty() ? "" : ", of IMSI " + session.imsi)));
        print_outcome("uplink", explanation.uplink);
        print_outcome("downlink", explanation.downlink);
    }
}

}  // namespace

Commands explain_commands() {
    return {{"explain", "Say what happens to a session's packets, without sending or counting any", run_explain,
             with_selector({
                 positional("ID", "The session", false),
                 {"--to", Takes::value, "ADDR:PORT", "The far end; 203.0.113.1:443 or [2001:db8::1]:443 if left out"},
                 {"--tcp", Takes::nothing, "", "Make up TCP packets, and not UDP"},
             })}};
}

}  // namespace gtpgw::cli
