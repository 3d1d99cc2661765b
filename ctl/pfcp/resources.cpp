#include "ctl/pfcp/resources.hpp"

#include "ctl/core/units.hpp"
#include "ctl/pfcp/translate.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::pfcp {
namespace {

/// Stands for the CHOOSE ID of a session's N3 tunnel. A control plane's own ids have eight bits.
constexpr std::uint16_t kN3ChooseId = 0x100;

void take_given_fteid(const state::Gateway& gateway, const OwnAddresses& own, const TunnelEnd& given, Pdr& pdr) {
    if (given.id == 0) throw Refusal(id_of(pdr), "TEID 0 is for signalling", IeType::fteid);
    pdr.locals.clear();
    pdr.choose_id.reset();
    for (const Family family : core::kFamilies) {
        const auto& told = given.address(family);
        if (const auto local = told ? own.receiving(*told) : std::nullopt) pdr.locals.push_back({*local, given.id});
    }
    if (pdr.locals.empty()) {
        throw Refusal(id_of(pdr),
                      fmt::format("{} is not one of the gateway's GTP-U addresses ({}); give the control plane one of "
                                  "those, or set pfcp.advertise",
                                  given.ipv4 ? *given.ipv4 : *given.ipv6, fmt::join(gateway.locals.listed(), ", ")),
                      IeType::fteid);
    }
}

bool is_free(const state::Gateway& gateway, const SessionState& state, const Endpoint& local) {
    return !gateway.sessions.at(local) &&
           std::ranges::none_of(state.pdrs, [&](const Pdr& pdr) { return has(pdr.locals, local); });
}

/// SD-Core has each uplink PDR choose, with neither a CHOOSE ID nor an address family, and gives the base station only
/// the first F-TEID. All QoS flows of a PDU session share its N3 tunnel, so those PDRs get the same one.
std::optional<std::uint16_t> choose_id_of(const SessionState& state, const Pdr& pdr, const TeidChoice& choice) {
    if (choice.id) return *choice.id;
    const bool is_n3 = pdr.source == Interface::access && flow_qfi(state, pdr) &&
                       find_rule(state.fars, pdr.far)->destination == Interface::core;
    return is_n3 && !choice.ipv4 && !choice.ipv6 ? std::optional(kN3ChooseId) : std::nullopt;
}

std::vector<Endpoint> choose_fteid(state::Gateway& gateway, std::span<const IpAddress> addresses,
                                   const SessionState& state, const TeidChoice& choice,
                                   std::optional<std::uint16_t> id) {
    // Open5GS names a CHOOSE ID again in later requests, and expects the same TEID.
    for (const Pdr& other : state.pdrs) {
        if (id && other.choose_id == id) return other.locals;
    }
    std::vector<Endpoint> locals;
    for (const IpAddress& address : addresses) {
        if (choice.ipv4 == choice.ipv6 || choice.ipv4 == address.is_ipv4()) locals.push_back({address});
    }
    if (locals.empty()) {
        throw Refusal(Cause::invalid_fteid_allocation, "the gateway has no GTP-U address of the family asked for",
                      IeType::fteid);
    }
    do {
        const Teid teid = gateway.sessions.pick_teid(locals.front().address);
        for (Endpoint& local : locals) local.teid = teid;
    } while (!std::ranges::all_of(locals, [&](const Endpoint& local) { return is_free(gateway, state, local); }));
    return locals;
}

const IpPrefix* ue_address(const Pdr& pdr, Family family) {
    const auto found = std::ranges::find(pdr.ue, family, [](const IpPrefix& ue) { return ue.address.family(); });
    return found == pdr.ue.end() ? nullptr : &*found;
}

/// All PDRs that ask for an address of one family get the same one.
IpPrefix choose_address(state::Gateway& gateway, const Session& session, const SessionState& state, Family family) {
    for (const Pdr& pdr : state.pdrs) {
        if (const IpPrefix* held = ue_address(pdr, family)) return *held;
    }
    for (const IpPrefix& held : session.ue) {
        if (held.address.family() == family) return held;
    }
    try {
        return gateway.networks.pick_address(session.network, family, session.imsi);
    } catch (const Error& error) {
        if (error.code() == ErrorCode::system) throw;
        throw Refusal(error.code() == ErrorCode::exhausted ? Cause::addresses_occupied : Cause::no_resources,
                      error.what(), IeType::ue_ip_address);
    }
}

}  // namespace

void meet_needs(state::Gateway& gateway, const OwnAddresses& own, NetworkSelector& networks,
                std::span<const PdrNeeds> needs, SessionState& state, Session& session) {
    for (const PdrNeeds& need : needs) {
        Pdr& pdr = *find_rule(state.pdrs, need.pdr);
        if (need.fteid && need.fteid->choice) {
            const auto id = choose_id_of(state, pdr, *need.fteid->choice);
            pdr.locals = choose_fteid(gateway, own.for_pdr(pdr, need.interface_type), state, *need.fteid->choice, id);
            pdr.choose_id = id;
        } else if (need.fteid) {
            take_given_fteid(gateway, own, need.fteid->given, pdr);
        }
    }
    networks.select(state, session);
    for (const PdrNeeds& need : needs) {
        Pdr& pdr = *find_rule(state.pdrs, need.pdr);
        if (need.wants_ipv4) add_once(pdr.ue, choose_address(gateway, session, state, Family::ipv4));
        if (need.wants_ipv6) add_once(pdr.ue, choose_address(gateway, session, state, Family::ipv6));
    }
}

void add_choices(const OwnAddresses& own, std::span<const PdrNeeds> needs, const SessionState& state, Writer& out) {
    for (const PdrNeeds& need : needs) {
        const bool chose_fteid = need.fteid && need.fteid->choice;
        if (!chose_fteid && !need.wants_ipv4 && !need.wants_ipv6) continue;
        const Pdr& pdr = *find_rule(state.pdrs, need.pdr);
        out.add(need.is_new ? IeType::created_pdr : IeType::updated_pdr, [&] {
            out.add_number(IeType::pdr_id, static_cast<std::uint16_t>(pdr.id));
            if (chose_fteid) {
                TunnelEnd end{pdr.locals.front().teid};
                for (const Endpoint& local : pdr.locals) {
                    end.address(local.address.family()) = own.told(local.address);
                }
                add_fteid(out, end);
            }
            UeAddress chosen;
            if (need.wants_ipv4) chosen.ipv4 = *ue_address(pdr, Family::ipv4);
            if (need.wants_ipv6) chosen.ipv6 = *ue_address(pdr, Family::ipv6);
            if (chosen.ipv4 || chosen.ipv6) add_ue_address(out, chosen);
        });
    }
}

}  // namespace gtpgw::pfcp
