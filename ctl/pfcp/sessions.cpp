#include "ctl/pfcp/sessions.hpp"

#include "ctl/pfcp/catalogue.hpp"
#include "ctl/pfcp/claims.hpp"
#include "ctl/pfcp/path_switch.hpp"
#include "ctl/pfcp/resources.hpp"
#include "ctl/pfcp/translate.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::pfcp {
namespace {

/// Our SEID is the session's id under 32 random bits, so it leads to the session without an index and is hard to guess.
std::uint64_t seid_of(const OwnedSession& owned) {
    return std::uint64_t{owned.state.seid_salt} << 32U | owned.session.id;
}

Writer start_response(const Message& request, const SessionState& state) {
    return Writer(Header{response_to(request.header.type), request.header.sequence, state.cp_seid});
}

bool owes_final_report(const SessionState& state, std::uint64_t key) {
    return std::ranges::count(state.urrs, key, &Urr::ended_by) != 0 ||
           std::ranges::count(state.removed_urrs, key, &Urr::ended_by) != 0;
}

void check_core_side(const OwnedSession& owned) {
    const auto pdr = std::ranges::find_if(owned.state.pdrs, is_from_core);
    if (pdr != owned.state.pdrs.end() && std::ranges::all_of(owned.state.pdrs, [](const Pdr& other) {
            return other.ue.empty() && other.routes.empty();
        })) {
        throw Refusal(Cause::conditional_ie_missing,
                      fmt::format("PDR {} has neither an F-TEID nor a UE address", pdr->id), IeType::ue_ip_address);
    }
}

/// The gateway's own checks name no rule, but a response must. Most of them are about the UE's addresses.
[[noreturn]] void refuse_for(const Error& error, const SessionState& state) {
    if (state.pdrs.empty() || (error.code() != ErrorCode::invalid && error.code() != ErrorCode::conflict &&
                               error.code() != ErrorCode::not_found))
        throw error;
    const auto pdr = std::ranges::find_if(state.pdrs, [](const Pdr& rule) { return !rule.ue.empty(); });
    throw Refusal(id_of(pdr == state.pdrs.end() ? state.pdrs.front() : *pdr), error.what());
}

}  // namespace

Outcome Sessions::establish(const Sender& sender, const Message& request) {
    const Ie fseid = request.ies.require(IeType::fseid);
    const Association& association = associations_.require(sender, request.ies);
    drain_.check_takes_sessions(association);
    for (const IeType mandatory : {IeType::create_pdr, IeType::create_far}) {
        static_cast<void>(request.ies.require(mandatory));
    }
    OwnedSession owned{{.owner = association.session_owner()},
                       {.seid_salt = random_(), .setup = associations_.last_setup_for(association.session_owner())}};
    take_fseid(link_, fseid, sender.address, owned.state);
    if (const auto user = request.ies.find(IeType::user_id)) owned.session.imsi = read_imsi(*user);
    const Provisioned done = apply(owned, request.ies, 0);

    Writer response = start_response(request, owned.state);
    add_node_id(response, link_.node_id(sender.local));
    response.add_number(IeType::cause, Cause::accepted);
    add_fseid(response, Fseid::at(seid_of(owned), sender.local));
    if (!owned.state.sets.empty()) add_own_set(response, sender.local);
    add_choices(own_, done.needs, owned.state, response);
    return {std::move(response).finish()};
}

Outcome Sessions::modify(const Sender& sender, const Message& request, std::uint64_t key) {
    OwnedSession owned = addressed(sender, request);
    if (owned.state.is_closing) throw Refusal(Cause::session_not_found, "the session is being deleted");
    if (const auto node = request.ies.find(IeType::node_id); node && owner_in(request.ies) != owned.session.owner) {
        const Association* taker = associations_.find(owner_in(request.ies));
        if (taker == nullptr || !taker->serves(owned.session.owner))
            throw Refusal(Cause::service_not_supported, "a session can pass only to another member of its SMF set",
                          node->type);
        if (!taker->has_address(owned.state.cp_address)) owned.state.cp_address = taker->address;
    }
    if (const auto fseid = request.ies.find(IeType::fseid)) take_fseid(link_, *fseid, sender.address, owned.state);
    const std::vector<Tunnel> earlier_tunnels = owned.session.tunnels;
    const Provisioned done = apply(owned, request.ies, key);
    std::vector<Tunnel> ended = ended_flows(owned.state, done.switches, earlier_tunnels);

    Writer response = start_response(request, owned.state);
    response.add_number(IeType::cause, Cause::accepted);
    add_choices(own_, done.needs, owned.state, response);
    add_usage_reports(response, IeType::usage_report_in_modification, done.reports);
    return {std::move(response).finish(), owes_final_report(owned.state, key) ? owned.session.id : 0, std::move(ended)};
}

Outcome Sessions::remove(const Sender& sender, const Message& request, std::chrono::milliseconds patience) {
    OwnedSession owned = addressed(sender, request);
    Writer response = start_response(request, owned.state);
    response.add_number(IeType::cause, Cause::accepted);
    if (owned.state.urrs.empty() && owned.state.removed_urrs.empty()) {
        link_.gateway.sessions.remove(owned.session.id, core::EndCause::reported);
        return {std::move(response).finish()};
    }
    // The control plane can still place a report that reaches it ahead of the response.
    outbox_.hurry(owned.session.id);
    owned.state.is_closing = true;
    owned.state.due = Link::wall_time() + static_cast<WallTime>(patience.count());
    save_session(link_, owned);
    return {std::move(response).finish(), owned.session.id};
}

Bytes Sessions::settle(SessionId id, std::uint64_t key, ByteView response) {
    Writer out(response);
    auto owned = load_session(link_.gateway, id);
    if (!owned) return std::move(out).finish();
    SessionState& state = owned->state;
    const bool is_deletion = read_message(response)->header.type == response_to(MessageType::session_deletion_request);

    const Snapshot snapshot = take_snapshot(link_.rules, id, Link::wall_time());
    std::vector<UsageReport> reports;
    for (auto* urrs : {&state.removed_urrs, &state.urrs}) {
        for (Urr& urr : *urrs) {
            if (!is_deletion && urr.ended_by != key) continue;
            reports.push_back(take_report(urr, UsageReport::kFinal, snapshot));
            urr.ended_by.reset();
            if (!is_named(state, &Pdr::urrs, urr.id)) urr.counter = 0;
        }
    }
    if (is_deletion) {
        link_.gateway.sessions.remove(id, core::EndCause::reported);
    } else {
        add_linked_reports(state.urrs, snapshot, reports);
        std::erase_if(state.removed_urrs, [](const Urr& urr) { return !urr.ended_by; });
        save_session(link_, *owned);
    }
    add_usage_reports(out, is_deletion ? IeType::usage_report_in_deletion : IeType::usage_report_in_modification,
                      reports);
    return std::move(out).finish();
}

std::uint64_t Sessions::seid_for_refusal(const Sender& sender, const Message& request) const {
    try {
        if (request.header.type != MessageType::session_establishment_request) {
            return addressed(sender, request).state.cp_seid;
        }
        return read_fseid(request.ies.require(IeType::fseid)).id;
    } catch (const std::exception&) {
        return 0;
    }
}

OwnedSession Sessions::addressed(const Sender& sender, const Message& request) const {
    const std::uint64_t seid = request.header.seid.value_or(0);
    auto owned = load_session(link_.gateway, static_cast<SessionId>(seid));
    if (owned && seid_of(*owned) == seid && !associations_.is_void(owned->session.owner, owned->state.setup) &&
        !sets_.is_deleted(owned->session.owner, owned->state.sets) &&
        (sender.address == owned->state.cp_address || associations_.serves(sender.address, owned->session.owner))) {
        return std::move(*owned);
    }
    throw Refusal(associations_.knows(sender.address) ? Cause::session_not_found : Cause::no_association,
                  fmt::format("{} has no session with SEID {:#x}", sender.address, seid));
}

Provisioned Sessions::apply(OwnedSession& owned, const Group& request, std::uint64_t key) {
    const SessionId id = owned.session.id;
    const ProvisionInput input{
        .snapshot = owned.state.urrs.empty() ? Snapshot{.now = Link::wall_time()}
                                             : take_snapshot(link_.rules, id, Link::wall_time()),
        .request = key,
        .prefers_ipv6 = std::ranges::none_of(link_.gateway.locals.listed(), &IpAddress::is_ipv4),
    };
    Provisioned done = provision(owned.state, request, input);
    resolve_mentions(link_.gateway, done.mentions, owned.state);
    sets_.provision(owned.state, request);
    meet_needs(link_.gateway, own_, networks_, done.needs, owned.state, owned.session);
    if (!owned.state.is_ethernet) check_core_side(owned);
    try {
        if (done.discards_buffer && id != 0) {
            // The packets cannot be brought back, so the request is checked first as far as it can be.
            Session trial = owned.session;
            translate(owned.state, [&](const IpAddress& peer) { return link_.gateway.locals.pick(peer); }, trial);
            rules::check_rules(rules::decode_rules(trial.rules), trial);
            link_.rules.discard_buffer(id);
        }
        save_claiming(link_, associations_, owned);
    } catch (const Error& error) {
        refuse_for(error, owned.state);
    }
    return done;
}

}  // namespace gtpgw::pfcp
