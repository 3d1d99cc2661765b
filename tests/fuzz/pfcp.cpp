// PFCP datagrams. Each message's rules are applied to one session, which is then stored and translated.
#include "ctl/pfcp/provision.hpp"
#include "ctl/pfcp/translate.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace gtpgw::fuzz {
namespace {

using namespace gtpgw::pfcp;

void read_identities(const Group& ies) {
    for (const Ie& ie : ies) {
        if (ie.type == IeType::user_id) require(read_imsi(ie).size() <= 15, "an IMSI has at most 15 digits");
        if (ie.type == IeType::alternative_smf_address) require(read_smf_addresses(ie).size() <= 2, "one of a family");
        if (ie.type != IeType::fseid && ie.type != IeType::node_id) continue;
        Writer out(Header{});
        ie.type == IeType::fseid ? add_fseid(out, read_fseid(ie)) : add_node_id(out, read_node_id(ie));
        const Bytes bytes = std::move(out).finish();
        const Ie again = read_message(bytes)->ies.require(ie.type);
        require(ie.type != IeType::fseid || read_fseid(again) == read_fseid(ie), "an F-SEID survives encoding");
    }
}

/// A control plane that answers a report with the same request again must not get another report for it.
void require_no_loop(SessionState state, const Message& message, const Snapshot& snapshot) {
    try {
        provision(state, message.ies, {snapshot, snapshot.now});
    } catch (const Refusal&) {
        return;
    }
    require(review_usage(state.urrs, snapshot).reports.empty(), "a report takes new traffic or time");
}

SessionState applied(SessionState state, const Message& message, WallTime now) {
    const IpAddress local = IpAddress::from_ipv4(0xc000'0201);
    const Snapshot snapshot{{{1, {now, now * 100}, {now, now * 200}}}, now};
    for (const PdrNeeds& needs : provision(state, message.ies, {snapshot, now}).needs) {
        if (needs.fteid) find_rule(state.pdrs, needs.pdr)->locals = {{local, needs.pdr + 1}};
    }
    const Review review = review_usage(state.urrs, snapshot);
    require(review_usage(state.urrs, snapshot).reports.empty(), "nothing is reported twice");
    require_no_loop(state, message, snapshot);
    Writer out(Header{});
    add_usage_reports(out, IeType::usage_report_in_report, review.reports);
    check_framing(*read_message(std::move(out).finish()));

    Session session;
    translate(state, [&](const IpAddress& /*peer*/) { return local; }, session);
    require(encode_state(decode_state(session.owner_data)) == session.owner_data, "the state survives the store");
    unless_refused([&] {
        rules::check_rules(rules::decode_rules(session.rules), session);
        return true;
    });
    return state;
}

}  // namespace

void run(Input input) {
    SessionState state;
    WallTime now = 0;
    while (const auto message = read_message(input)) {
        require(is_within(message->bytes, input), "the message lies in the datagram");
        try {
            check_framing(*message);
            read_identities(message->ies);
            state = applied(state, *message, now += 1500);
        } catch (const Refusal& refusal) {
            require(refusal.cause != Cause::accepted && *refusal.what() != '\0', "a refusal says why");
        }
        input = input.subspan(message->bytes.size());
    }
}

}  // namespace gtpgw::fuzz
