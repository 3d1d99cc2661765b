#include <nlohmann/json.hpp>

#include "ctl/api/method.hpp"
#include "ctl/cluster/control.hpp"
#include "ctl/session/sessions.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::cluster {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(MemberStatus, id, name, live, role, pair, epoch, teid_blocks, pool_blocks)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ReplicationStatus, connected, lag_commits, lag_ms)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Operation, name, pending, failure)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ClusterStatus, id, name, role, etcd, joined, spare_pairs, reservations, members,
                                   warnings)

}  // namespace gtpgw::cluster

namespace gtpgw::api {
namespace {

constexpr std::uint32_t kMostPairsPerCall = 10'000;

cluster::Control& cluster_of(const Call& call) {
    return *call.instance.features().cluster;
}

std::string cluster_status(Call& call) {
    const cluster::ClusterStatus status = cluster_of(call).status();
    client::Json result = status;
    result["replication"] = status.replication ? client::Json(*status.replication) : nullptr;
    result["operation"] = status.operation.name.empty() ? nullptr : client::Json(status.operation);
    return client::json_text(result);
}

std::string list_cluster_blocks(Call& call) {
    std::vector<std::map<std::string, std::string>> blocks;
    for (const auto& [key, member] : cluster_of(call).blocks()) blocks.push_back({{"block", key}, {"member", member}});
    return page_text(call, blocks, [](const auto& block) { return block.at("block"); });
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
    return client::json_text({{"pairs", client::to_document(pairs)}});
}

std::string release_pairs(Call& call) {
    const auto teids = call.required<std::vector<Teid>>("teids");
    check_pair_count("teids", teids.size());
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
        {"cluster.status", Effect::immediate, cluster_status},
        {"cluster.blocks", Effect::immediate, list_cluster_blocks, {"from", "limit"}},
        {"cluster.evict", Effect::immediate, evict_member, {"member"}},
        {"cluster.switchover", Effect::immediate, switch_over, {"force"}},
        {"cluster.reserve", Effect::changes, reserve_pairs, {"count"}},
        {"cluster.release", Effect::changes, release_pairs, {"teids"}},
        {"cluster.reservations", Effect::reads, list_reserved_pairs, {"from", "limit"}},
    };
}

}  // namespace gtpgw::api
