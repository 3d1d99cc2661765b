// Sessions' packet rules and their usage, as JSON.
#include "ctl/api/method.hpp"
#include "ctl/lib/client/json_reader.hpp"
#include "ctl/lib/client/json_writer.hpp"
#include "ctl/rules/service.hpp"

// These names are a promise to scripts. They are found through the namespace of their types.
namespace gtpgw::rules {

constexpr std::array<wire::Spelling, 2> spellings(Direction /*tag*/) {
    return {"uplink", "downlink"};
}
constexpr std::array<wire::Spelling, 4> spellings(Action /*tag*/) {
    return {"drop", "to_core", "to_tunnel", "buffer"};
}

constexpr std::array<wire::Spelling, 4> spellings(Container /*tag*/) {
    return {"keep", "remove", "uplink", "downlink"};
}

GTPGW_JSON_MEMBERS(PortRange, first, last)
GTPGW_JSON_MEMBERS(Rule, id, from_tunnel, qfis, filters, action, to_tunnel, qfi, dscp, container, notify, direction,
                   meters, counters)
GTPGW_JSON_MEMBERS(Gate, open, bits_per_second)
GTPGW_JSON_MEMBERS(Meter, id, uplink, downlink)

void members(auto& member, Is<Filter> auto& filter) {
    member.option("source", filter.source);
    member.option("destination", filter.destination);
    member.option("protocol", filter.protocol);
    member.option("source_ports", filter.source_ports);
    member.option("destination_ports", filter.destination_ports);
    member("tos", filter.tos);
    member("tos_mask", filter.tos_mask);
    member.option("spi", filter.spi);
    member.option("flow_label", filter.flow_label);
}

void members(auto& member, Is<Volume> auto& volume) {
    member.option("total", volume.total);
    member.option("uplink", volume.uplink);
    member.option("downlink", volume.downlink);
}

void members(auto& member, Is<Counter> auto& counter) {
    member("id", counter.id);
    member("threshold", counter.threshold);
    member("quota", counter.quota);
    member("least_uplink", counter.least_uplink);
    member("least_downlink", counter.least_downlink);
    member.option("expires", counter.expires);
    member("seconds", counter.seconds);
    member("counts_drops", counter.counts_drops);
}

void members(auto& member, Is<Usage> auto& usage) {
    member("counter", usage.counter);
    member("uplink", usage.uplink);
    member("downlink", usage.downlink);
    const auto unless_zero = [](const Traffic& count) {
        return count == Traffic{} ? std::nullopt : std::optional(count);
    };
    auto uplink = unless_zero(usage.dropped_uplink);
    auto downlink = unless_zero(usage.dropped_downlink);
    member.option("dropped_uplink", uplink);
    member.option("dropped_downlink", downlink);
}

/// What `rules.set` takes. It passes over what `rules.show` adds, so that one's result can be the other's parameters.
struct RulesDocument {
    Rules rules;
    std::optional<std::vector<Tunnel>> tunnels;
    std::vector<Usage> usage;
    std::uint64_t buffered = 0;
};

void members(auto& member, Is<RulesDocument> auto& document) {
    member("rules", document.rules.rules);
    member("meters", document.rules.meters);
    member("counters", document.rules.counters);
    member("buffer_packets", document.rules.buffer_packets);
    member("buffer_seconds", document.rules.buffer_seconds);
    member.option("tunnels", document.tunnels);
    member("usage", document.usage);
    member("buffered", document.buffered);
}

}  // namespace gtpgw::rules

namespace gtpgw::api {
namespace {

std::string show_rules(Call& call) {
    const Session session = call.instance.gateway().sessions.get(call.required<SessionId>("id"));
    const rules::RuleService& service = *call.instance.features().rules;
    client::JsonWriter writer;
    writer.write(rules::RulesDocument{rules::decode_rules(session.rules), session.tunnels, service.usage(session.id),
                                      service.buffered_packets(session.id)});
    return writer.take();
}

Session session_to_change(Call& call) {
    Session session = call.instance.gateway().sessions.get(call.required<SessionId>("id"));
    if (!session.owner.empty()) {
        fail(ErrorCode::conflict, "the rules of session {} belong to {}; change them there", session.id, session.owner);
    }
    return session;
}

std::string set_rules(Call& call) {
    rules::RulesDocument document;
    try {
        client::JsonReader(call.rest, client::UnknownMembers::refuse).read(document);
    } catch (const Error& error) {
        throw BadParams(error.what());
    }
    if (document.rules.rules.empty()) throw BadParams("rules: there are none, so every packet would be dropped");

    state::Gateway& gateway = call.instance.gateway();
    Session session = session_to_change(call);
    session.rules = rules::encode_rules(document.rules);
    if (document.tunnels) session.tunnels = *document.tunnels;
    for (Tunnel& tunnel : session.tunnels) {
        if (tunnel.peer && tunnel.source.is_unspecified()) tunnel.source = gateway.locals.pick(tunnel.peer->address);
    }
    gateway.sessions.put(std::move(session));
    return kNoResult;
}

std::string clear_rules(Call& call) {
    Session session = session_to_change(call);
    session.rules.clear();
    call.instance.gateway().sessions.put(std::move(session));
    return kNoResult;
}

std::string discard_buffered(Call& call) {
    call.instance.features().rules->discard_buffer(session_to_change(call).id);
    return kNoResult;
}

}  // namespace

Methods rules_methods() {
    return {
        {"rules.show", Effect::reads, show_rules, {"id"}},
        {.name = "rules.set", .effect = Effect::changes, .run = set_rules, .parameters = {"id"}, .takes_object = true},
        {"rules.clear", Effect::changes, clear_rules, {"id"}},
        {"rules.discard", Effect::reads, discard_buffered, {"id"}},
    };
}

}  // namespace gtpgw::api
