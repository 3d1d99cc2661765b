// Sessions' packet rules and their usage, as JSON.
#include "ctl/api/method.hpp"
#include "ctl/api/steering_members.hpp"
#include "ctl/lib/client/json_reader.hpp"
#include "ctl/lib/client/json_writer.hpp"
#include "ctl/rules/catalogue.hpp"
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
GTPGW_JSON_MEMBERS(PacketRate, packets, seconds)

/// A flag that is written only while it is set.
void rare_flag(auto& member, std::string_view name, auto& flag) {
    std::optional<bool> given = flag ? std::optional(true) : std::nullopt;
    member.option(name, given);
    if constexpr (!std::is_const_v<std::remove_reference_t<decltype(flag)>>) flag = given.value_or(false);
}

void members(auto& member, Is<Rule> auto& rule) {
    member("id", rule.id);
    member("from_tunnel", rule.from_tunnel);
    member("qfis", rule.qfis);
    member("filters", rule.filters);
    member("action", rule.action);
    member("to_tunnel", rule.to_tunnel);
    member("qfi", rule.qfi);
    member("dscp", rule.dscp);
    member("container", rule.container);
    member("notify", rule.notify);
    member("direction", rule.direction);
    member("meters", rule.meters);
    member("counters", rule.counters);
    rare_flag(member, "reflective_qos", rule.reflective_qos);
    member.option("paging_policy", rule.paging_policy);
    member.option("steering", rule.steering);
    member.option("copy_to", rule.copy_to);
    member.option("when_spent", rule.when_spent);
}

void members(auto& member, Is<Gate> auto& gate) {
    member("open", gate.open);
    member("bits_per_second", gate.bits_per_second);
    member.option("guaranteed_bits_per_second", gate.guaranteed_bits_per_second);
    member.option("packet_rate", gate.packet_rate);
}

void members(auto& member, Is<Meter> auto& meter) {
    member("id", meter.id);
    member("uplink", meter.uplink);
    member("downlink", meter.downlink);
    member.option("window_milliseconds", meter.window_milliseconds);
    member.option("shared", meter.shared);
}

void members(auto& member, Is<MacRange> auto& range) {
    member("first", range.first);
    member.option("last", range.last);
}

void members(auto& member, Is<TagFilter> auto& tag) {
    member.option("vlan", tag.vlan);
    member.option("priority", tag.priority);
    member.option("drop_eligible", tag.drop_eligible);
}

void members(auto& member, Is<FrameFilter> auto& filter) {
    member.option("source", filter.source);
    member.option("destination", filter.destination);
    member.option("ethertype", filter.ethertype);
    member.option("c_tag", filter.c_tag);
    member.option("s_tag", filter.s_tag);
}

void members(auto& member, Is<Activity> auto& activity) {
    member("counter", activity.counter);
    member.option("first_packet", activity.times.first_packet);
    member.option("last_packet", activity.times.last_packet);
}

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
    member.option("application", filter.application);
    member.option("frame", filter.frame);
}

void members(auto& member, Is<Volume> auto& volume) {
    member.option("total", volume.total);
    member.option("uplink", volume.uplink);
    member.option("downlink", volume.downlink);
    member.option("dropped_downlink", volume.dropped_downlink);
    member.option("dropped_downlink_packets", volume.dropped_downlink_packets);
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
    member.option("period", counter.period);
    member.option("idle_seconds", counter.idle_seconds);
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
    std::optional<std::vector<Activity>> activity;
    std::optional<std::vector<MacAddress>> mac_addresses;
};

void members(auto& member, Is<RulesDocument> auto& document) {
    member("rules", document.rules.rules);
    member("meters", document.rules.meters);
    member("counters", document.rules.counters);
    member("buffer_packets", document.rules.buffer_packets);
    member("buffer_seconds", document.rules.buffer_seconds);
    rare_flag(member, "ethernet", document.rules.ethernet);
    member.option("mac_seconds", document.rules.mac_seconds);
    member.option("tunnels", document.tunnels);
    member("usage", document.usage);
    member("buffered", document.buffered);
    member.option("activity", document.activity);
    member.option("mac_addresses", document.mac_addresses);
}

}  // namespace gtpgw::rules

namespace gtpgw::api {
namespace {

std::string show_rules(Call& call) {
    const Session session = call.instance.gateway().sessions.get(call.required<SessionId>("id"));
    const rules::RuleService& service = *call.instance.features().rules;
    rules::RulesDocument document{rules::decode_rules(session.rules), session.tunnels, service.usage(session.id),
                                  service.buffered_packets(session.id)};
    std::vector<rules::Activity> activity = service.activity(session.id);
    std::erase_if(activity, [&](const rules::Activity& one) {
        return !one.times.last_packet || document.rules.counter(one.counter) == nullptr;
    });
    if (!activity.empty()) document.activity = std::move(activity);
    if (document.rules.ethernet) document.mac_addresses = service.mac_addresses(session.id);
    client::JsonWriter writer;
    writer.write(document);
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
    for (const rules::Rule& rule : document.rules.rules) {
        for (const rules::Filter& filter : rule.filters) {
            if (filter.application) rules::Catalogue(gateway.context).require_application(*filter.application);
        }
    }
    if (gateway.networks.get(session.network).ethernet && document.rules.uses_core_side())
        document.rules.ethernet = true;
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
