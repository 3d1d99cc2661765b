#include "tools/gtpctl/selection.hpp"

#include "ctl/wire/session_fields.hpp"

namespace gtpgw::cli {

std::vector<Option> with_selector(std::vector<Option> options) {
    options.insert(options.end(),
                   {
                       {"--imsi", Takes::value, "DIGITS", "Only this subscriber's sessions"},
                       {"--ue", Takes::value, "ADDR", "Only the session that has this address, or a route to it"},
                       {"--teid", Takes::value, "N", "Only the session that receives on this TEID"},
                       {"--peer", Takes::value, "ADDR", "Only sessions with a tunnel to this peer"},
                       {"--network", Takes::value, "NAME", "Only this network's sessions"},
                   });
    return options;
}

SessionSelector selector_of(const Invocation& invocation) {
    const auto parse_imsi = [](std::string_view text) {
        // Open5GS and free5GC write a SUPI so in their logs.
        const std::string digits(text.substr(text.starts_with("imsi-") ? 5 : 0));
        wire::check_imsi(digits);
        return digits;
    };
    return {.imsi = invocation.optional("--imsi", parse_imsi),
            .ue = invocation.optional("--ue", [](std::string_view text) { return IpPrefix::parse(text).address; }),
            .teid = invocation.optional("--teid", wire::parse_number<Teid>),
            .peer = invocation.optional("--peer", IpAddress::parse),
            .network = invocation.text("--network")};
}

std::vector<SessionStatus> selected_sessions(const Invocation& invocation) {
    constexpr std::size_t kMostShown = 100;
    const SessionSelector selector = selector_of(invocation);
    const auto id = invocation.optional("ID", wire::parse_number<SessionId>);
    if (id.has_value() == (selector != SessionSelector()))
        throw UsageError("give either a session's ID, or some of --imsi, --ue, --teid, --peer and --network");
    if (id) return {invocation.connect().session(*id)};

    std::vector<SessionStatus> found;
    const auto keep = [&](const SessionStatus& status) {
        if (found.size() == kMostShown)
            fail(ErrorCode::exhausted, "more than {} sessions match; list them with 'gtpctl session list'", kMostShown);
        found.push_back(status);
    };
    invocation.connect().for_each_session(keep, selector);
    if (found.empty()) {
        fail(
            ErrorCode::not_found,
            "no session matches; the UE may have detached, or its control plane may not send the IMSI. 'gtpctl status' "
            "shows whether requests are refused");
    }
    return found;
}

}  // namespace gtpgw::cli
