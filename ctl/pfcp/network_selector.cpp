#include "ctl/pfcp/network_selector.hpp"

#include <strings.h>

#include "ctl/pfcp/translate.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr std::string_view kDefaultNetwork = "default";

/// Null if the name is no network's.
const Network* network_named(const state::Gateway& gateway, std::string_view name) {
    if (const Network* found = find_network(gateway, name)) return found;
    // A full APN ends in an operator identifier, mncNNN.mccNNN.gprs: TS 23.003 clause 9.1.2.
    return name.ends_with(".gprs") ? find_network(gateway, name.substr(0, name.rfind(".mnc"))) : nullptr;
}

struct NetworkMention {
    std::string_view name;
    RuleId rule;
};

std::vector<NetworkMention> core_side_names(const SessionState& state) {
    std::vector<NetworkMention> mentions;
    for (const Pdr& pdr : state.pdrs) {
        if (is_from_core(pdr)) mentions.push_back({pdr.network_instance, id_of(pdr)});
    }
    for (const Far& far : state.fars) {
        if (is_to_core(far)) mentions.push_back({far.network_instance, id_of(far)});
    }
    if (std::ranges::any_of(mentions, [](const NetworkMention& mention) { return !mention.name.empty(); })) {
        std::erase_if(mentions, [](const NetworkMention& mention) { return mention.name.empty(); });
    }
    return mentions;
}

}  // namespace

const Network* find_network(const state::Gateway& gateway, std::string_view name) {
    for (const auto& [id, network] : gateway.networks.all()) {
        if (network.name.size() == name.size() && strncasecmp(network.name.data(), name.data(), name.size()) == 0) {
            return &network;
        }
    }
    return nullptr;
}

void NetworkSelector::load() {
    fallback_ = link_.get(RecordType::node, kFallbackNetworkKey).value_or("");
}

void NetworkSelector::follow_networks() {
    const state::Gateway& gateway = link_.gateway;
    if (find_network(gateway, fallback_) != nullptr) return;
    // Among several networks without `default`, any choice might let a stranger's DNN into a private network.
    const Network* network = gateway.networks.all().size() == 1 ? &gateway.networks.all().begin()->second
                                                                : find_network(gateway, kDefaultNetwork);
    const std::string name = network != nullptr ? network->name : "";
    if (name == fallback_) return;
    if (name.empty()) {
        link_.erase(RecordType::node, kFallbackNetworkKey);
    } else {
        link_.put(RecordType::node, kFallbackNetworkKey, name);
    }
    fallback_ = name;
}

void NetworkSelector::select(SessionState& state, Session& session) {
    const state::Gateway& gateway = link_.gateway;
    const std::vector<NetworkMention> mentions = core_side_names(state);
    if (mentions.empty()) {
        // A session that only relays uses nothing of its network, but must have one.
        if (gateway.networks.all().empty()) throw Refusal(Cause::no_resources, "the gateway has no network");
        if (session.network.empty()) session.network = gateway.networks.all().begin()->second.name;
        return;
    }

    const auto name_in = [&](const NetworkMention& mention) {
        return mention.name.empty() ? std::string_view(state.dnn) : mention.name;
    };
    const Network* selected = nullptr;
    std::string_view selecting_name = name_in(mentions.front());
    for (const NetworkMention& mention : mentions) {
        const std::string_view name = name_in(mention);
        // A session stays where it is when networks are added.
        const bool is_unchanged = session.id != 0 && name == state.network_instance;
        const Network* network = is_unchanged ? find_network(gateway, session.network) : network_named(gateway, name);
        if (network == nullptr || network == selected) continue;
        if (selected != nullptr) {
            throw Refusal(mention.rule, "a session's rules must all name one network", IeType::network_instance);
        }
        selected = network;
        selecting_name = name;
    }
    if (selected == nullptr) {
        follow_networks();
        selected = find_network(gateway, fallback_);
    }
    if (selected == nullptr) {
        throw Refusal(
            mentions.front().rule,
            fmt::format("there is no network {}, and none called 'default'; add one with 'gtpctl network add'",
                        wire::quote(selecting_name)),
            IeType::network_instance);
    }
    if (selected->ethernet != state.is_ethernet) {
        throw Refusal(mentions.front().rule,
                      fmt::format("an {} session cannot be in network '{}'; add a network {} {} --ethernet",
                                  state.is_ethernet ? "Ethernet" : "IP", selected->name, wire::quote(selecting_name),
                                  state.is_ethernet ? "with" : "without"),
                      IeType::network_instance);
    }
    state.network_instance = selecting_name;
    session.network = selected->name;
}

}  // namespace gtpgw::pfcp
