#include <nlohmann/json.hpp>

#include "ctl/api/method.hpp"
#include "ctl/cluster/control.hpp"
#include "ctl/session/sessions.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::api {
namespace {

constexpr std::uint32_t kMostPairsPerCall = 10'000;

cluster::Control& cluster_of(const Call& call) {
    return *call.instance.features().cluster;
}

std::string cluster_status(Call& call) {
    const cluster::ClusterStatus status = cluster_of(call).status();
    client::Json result{{"id", status.id},
                        {"name", status.name},
                        {"role", status.role},
                        {"etcd", status.etcd},
                        {"joined", status.joined},
                        {"spare_pairs", status.spare_pairs},
                        {"reservations", status.reservations},
                        {"members", client::Json::array()},
                        {"replication", nullptr},
                        {"operation", nullptr},
                        {"warnings", status.warnings}};
    for (const cluster::MemberStatus& member : status.members) {
        result["members"].push_back({{"id", member.id},
                                     {"name", member.name},
                                     {"live", member.live},
                                     {"role", member.role},
                                     {"pair", member.pair},
                                     {"epoch", member.epoch},
                                     {"teid_blocks", member.teid_blocks},
                                     {"pool_blocks", member.pool_blocks}});
    }
    if (const auto& copy = status.replication) {
        result["replication"] = {
            {"connected", copy->connected}, {"lag_commits", copy->lag_commits}, {"lag_ms", copy->lag_ms}};
    }
    if (const auto& [name, pending, failure] = status.operation; !name.empty()) {
        result["operation"] = {{"name", name}, {"pending", pending}, {"failure", failure}};
    }
    return client::json_text(result);
}

std::string list_cluster_blocks(Call& call) {
    const std::string from = call.optional<std::string>("from").value_or("");
    const std::size_t limit = call.page_limit();
    client::Json page{{"items", client::Json::array()}, {"next", nullptr}};
    for (const auto& [key, member] : cluster_of(call).blocks()) {
        if (key < from) continue;
        if (page["items"].size() == limit) {
            page["next"] = key;
            break;
        }
        page["items"].push_back({{"block", key}, {"member", member}});
    }
    return client::json_text(page);
}

std::string evict_member(Call& call) {
    cluster_of(call).evict(call.required<std::string>("member"));
    return kNoResult;
}

std::string switch_over(Call& call) {
    cluster_of(call).switch_over(call.optional<bool>("force").value_or(false));
    return kNoResult;
}

void check_pair_count(std::string_view parameter, std::size_t count) {
    if (count != 0 && count <= kMostPairsPerCall) return;
    throw BadParams(fmt::format("{}: a call takes from 1 to {} pairs, not {}", parameter, kMostPairsPerCall, count));
}

std::string reserve_pairs(Call& call) {
    const std::uint32_t count = call.optional<std::uint32_t>("count").value_or(1);
    check_pair_count("count", count);
    const std::vector<TeidPair> pairs = call.instance.gateway().roaming.reserve(count);
    return client::JsonObject().add("pairs", pairs).text();
}

std::string release_pairs(Call& call) {
    const client::Json* const list = client::find_member(call.named, "teids");
    const auto is_teid = [](const client::Json& item) { return item.is_number_unsigned() && item <= UINT32_MAX; };
    if (list == nullptr || !list->is_array() || !std::all_of(list->begin(), list->end(), is_teid)) {
        throw BadParams("teids: give an array of user-plane TEIDs, as numbers");
    }
    check_pair_count("teids", list->size());
    const auto teids = list->get<std::vector<Teid>>();
    call.instance.gateway().roaming.release(teids);
    return kNoResult;
}

std::string list_reserved_pairs(Call& call) {
    const auto first = wire::parse_number<Teid>(call.optional<std::string>("from").value_or("0"));
    const std::size_t limit = call.page_limit();
    client::Page<TeidPair> page;
    call.instance.gateway().roaming.scan_reservations(first, [&](const TeidPair& pair) {
        if (page.items.size() == limit) {
            page.next = std::to_string(pair.user);
            return false;
        }
        page.items.push_back(pair);
        return true;
    });
    return client::json_text(page);
}

}  // namespace

Methods cluster_methods() {
    return {
        {"cluster.status", Effect::settles, cluster_status},
        {"cluster.blocks", Effect::settles, list_cluster_blocks, {"from", "limit"}},
        {"cluster.evict", Effect::settles, evict_member, {"member"}},
        {"cluster.switchover", Effect::settles, switch_over, {"force"}},
        {"cluster.reserve", Effect::changes, reserve_pairs, {"count"}},
        {"cluster.release", Effect::changes, release_pairs, {"teids"}},
        {"cluster.reservations", Effect::reads, list_reserved_pairs, {"from", "limit"}},
    };
}

}  // namespace gtpgw::api
