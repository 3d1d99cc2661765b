#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include <gtpgw/directories.hpp>
#include <gtpgw/roaming.hpp>

#include "ctl/client/channel.hpp"

namespace gtpgw {
namespace {

void append_teid_pairs(std::vector<TeidPair>& pairs, const client::Json& list) {
    for (const client::Json& pair : list) {
        pairs.push_back({client::from_json<Teid>(client::result_member(pair, "teid")),
                         client::from_json<Teid>(client::result_member(pair, "control_teid"))});
    }
}

}  // namespace

RoamingClient::RoamingClient(std::string_view instance)
    : channel_(std::make_unique<client::Channel>(Directories(instance).socket(), "start one with 'gtpctl attach'")) {}

RoamingClient::~RoamingClient() = default;

std::vector<TeidPair> RoamingClient::reserve(std::uint32_t count) {
    const client::Json& result = channel_->call("cluster.reserve", client::JsonObject().add("count", count).text());
    std::vector<TeidPair> pairs;
    append_teid_pairs(pairs, client::result_member(result, "pairs"));
    return pairs;
}

void RoamingClient::release(std::span<const Teid> users) {
    channel_->call("cluster.release", fmt::format(R"({{"teids":[{}]}})", fmt::join(users, ",")));
}

std::vector<TeidPair> RoamingClient::reservations() {
    std::vector<TeidPair> pairs;
    std::optional<std::string> from;
    do {
        const client::Json& page =
            channel_->call("cluster.reservations", client::JsonObject().add("from", from).text());
        append_teid_pairs(pairs, client::result_member(page, "items"));
        from = client::from_json<std::optional<std::string>>(client::result_member(page, "next"));
    } while (from);
    return pairs;
}

}  // namespace gtpgw
