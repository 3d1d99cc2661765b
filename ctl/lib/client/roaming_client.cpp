#include <gtpgw/roaming.hpp>

#include "ctl/lib/client/channel.hpp"

namespace gtpgw {

RoamingClient::RoamingClient(std::string_view instance) : channel_(std::make_unique<client::Channel>(instance)) {}

RoamingClient::~RoamingClient() = default;

std::vector<TeidPair> RoamingClient::reserve(std::uint32_t count) {
    const client::Json result = channel_->call("cluster.reserve", {{"count", count}});
    return client::from_json<std::vector<TeidPair>>(client::result_member(result, "pairs"));
}

void RoamingClient::release(std::span<const Teid> users) {
    channel_->call("cluster.release", {{"teids", users}});
}

std::vector<TeidPair> RoamingClient::reservations() {
    return channel_->items<TeidPair>("cluster.reservations");
}

}  // namespace gtpgw
