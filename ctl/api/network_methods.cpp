#include <gtpgw/client.hpp>

#include "ctl/api/method.hpp"
#include "ctl/wire/network_fields.hpp"

namespace gtpgw::api {
namespace {

/// What an option makes meaningless goes with it: the other kind of core side, and its VLAN or its ports of the host.
Network with_options(Network network, const NetworkOptions& options) {
    if (options.core || options.device) {
        network.core = options.core.value_or("");
        network.device = options.device.value_or("");
        if (network.core.empty()) network.vlan.reset();
        if (network.device.empty()) network.host_ports.clear();
    }
    wire::copy_options(wire::kNetworkFields, options, network);
    return network;
}

NetworkOptions checked_options(Call& call) {
    auto options = call.object<NetworkOptions>();
    const std::vector<IpAddress>& locals = call.instance.gateway().locals.listed();
    if (const auto local = options.local.value_or(std::nullopt); local && std::ranges::count(locals, *local) == 0) {
        fail(ErrorCode::invalid, "{0} is not one of the gateway's local addresses; use one, or attach with --local {0}",
             *local);
    }
    return options;
}

std::string add_network(Call& call) {
    const auto options = checked_options(call);
    return client::json_text(call.instance.add_network(with_options({.name = options.name}, options)));
}

std::string set_network(Call& call) {
    const auto options = checked_options(call);
    const state::Gateway& gateway = call.instance.gateway();
    const Network& present = gateway.networks.get(options.name);
    return client::json_text(call.instance.change_network(with_options(present, options)));
}

std::string delete_network(Call& call) {
    call.instance.remove_network(call.required<std::string>("name"));
    return kNoResult;
}

std::string list_networks(Call& call) {
    return page_text(call, call.instance.networks(), [](const NetworkStatus& status) { return status.network.name; });
}

std::string reserve_addresses(Call& call) {
    call.instance.gateway().networks.reserve(call.object<Reservation>());
    return kNoResult;
}

std::string unreserve_addresses(Call& call) {
    call.instance.gateway().networks.unreserve(call.required<std::string>("network"),
                                               call.required<std::string>("imsi"));
    return kNoResult;
}

std::string list_reservations(Call& call) {
    return page_text(call,
                     call.instance.gateway().networks.space(call.required<std::string>("network")).reservations().all(),
                     [](const Reservation& reservation) { return reservation.imsi; });
}

}  // namespace

Methods network_methods() {
    return {
        {.name = "network.add", .effect = Effect::commits, .run = add_network, .takes_object = true},
        {.name = "network.set", .effect = Effect::commits, .run = set_network, .takes_object = true},
        {"network.del", Effect::commits, delete_network, {"name"}},
        {"network.list", Effect::reads, list_networks, {"from", "limit"}},
        {.name = "network.reserve", .effect = Effect::changes, .run = reserve_addresses, .takes_object = true},
        {"network.unreserve", Effect::changes, unreserve_addresses, {"network", "imsi"}},
        {"network.reservations", Effect::reads, list_reservations, {"network", "from", "limit"}},
    };
}

}  // namespace gtpgw::api
