#include <nlohmann/json.hpp>
#include <thread>

#include <gtpgw/roaming.hpp>

#include "ctl/lib/client/channel.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

using client::Json;

std::string cluster_cell(const Json& object, const char* name) {
    const Json& value = object.at(name);
    return value.is_string() ? value.get<std::string>() : value.dump();
}

Row pair_row(const TeidPair& pair) {
    return {teid_cell(pair.user), teid_cell(pair.control)};
}

void print_pairs(bool as_json, const std::vector<TeidPair>& pairs) {
    print_list(as_json, {"TEID", "CONTROL-TEID"}, pair_row, pairs);
}

Row block_row(const Json& block) {
    return {cluster_cell(block, "block"), cluster_cell(block, "member")};
}

Row member_row(const Json& member) {
    const bool is_paired = !cluster_cell(member, "pair").empty();
    return {cluster_cell(member, "name"),
            cluster_cell(member, "id"),
            member.at("live") == true ? "live" : "down",
            cluster_cell(member, "role"),
            cluster_cell(member, "pair"),
            is_paired ? cluster_cell(member, "epoch") : "",
            cluster_cell(member, "teid_blocks"),
            cluster_cell(member, "pool_blocks")};
}

void run_cluster_status(const Invocation& invocation) {
    const Json status = client::Channel(invocation.instance).call("cluster.status");
    if (invocation.json) return print_json(status);
    std::vector<Row> rows{
        {"member", cluster_cell(status, "name")},
        {"role", cluster_cell(status, "role")},
        {"etcd", cluster_cell(status, "etcd") + (status.at("joined") == true ? "" : " (not reached)")}};
    if (status.at("role") == "single" || status.at("role") == "active") {
        rows.push_back(
            {"roaming", fmt::format("{} pairs of TEIDs at hand, {} reserved", cluster_cell(status, "spare_pairs"),
                                    cluster_cell(status, "reservations"))});
    }
    if (const Json& copy = status.at("replication"); !copy.is_null()) {
        rows.push_back({"replication", copy.at("connected") == true ? "connected" : "not connected"});
        if (status.at("role") == "active") {
            rows.push_back({"lag", fmt::format("{} commits, {} ms", cluster_cell(copy, "lag_commits"),
                                               cluster_cell(copy, "lag_ms"))});
        }
    }
    for (const Json& warning : status.at("warnings")) rows.push_back({"warning", warning.get<std::string>()});
    print_table(rows);
    print_line("");
    print_list(false, {"MEMBER", "ID", "STATE", "ROLE", "PAIR", "EPOCH", "TEID-BLOCKS", "POOL-BLOCKS"}, member_row,
               status.at("members").get_ref<const Json::array_t&>());
}

void run_cluster_blocks(const Invocation& invocation) {
    std::vector<Json> blocks;
    client::Channel(invocation.instance).for_each_item("cluster.blocks", {}, [&](std::string_view block) {
        blocks.push_back(client::parse_json(block));
    });
    print_list(invocation.json, {"BLOCK", "MEMBER"}, block_row, blocks);
}

/// The controller gives up on an operation by itself, so this ends.
void run_cluster_operation(const Invocation& invocation, std::string_view method, const Json& params) {
    client::Channel channel(invocation.instance);
    channel.call(method, params);
    Json operation;
    do {
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
        operation = channel.call("cluster.status").at("operation");
        if (operation.is_null()) fail(ErrorCode::unavailable, "the cluster's settings changed meanwhile; try again");
    } while (operation.at("pending") == true);
    if (const std::string failure = operation.at("failure"); !failure.empty())
        throw Error(ErrorCode::unavailable, failure);
}

void run_cluster_evict(const Invocation& invocation) {
    run_cluster_operation(invocation, "cluster.evict", {{"member", invocation.values.at("MEMBER")}});
}

void run_cluster_switchover(const Invocation& invocation) {
    run_cluster_operation(invocation, "cluster.switchover", {{"force", invocation.has("--force")}});
}

void run_cluster_reserve(const Invocation& invocation) {
    const auto count = invocation.optional("--count", wire::parse_number<std::uint32_t>).value_or(1);
    print_pairs(invocation.json, RoamingClient(invocation.instance).reserve(count));
}

void run_cluster_release(const Invocation& invocation) {
    const auto teids = invocation.list("--teid", wire::parse_number<Teid>).value_or(std::vector<Teid>());
    RoamingClient(invocation.instance).release(teids);
}

void run_cluster_reservations(const Invocation& invocation) {
    print_pairs(invocation.json, RoamingClient(invocation.instance).reservations());
}

}  // namespace

Commands cluster_commands() {
    return noun_with_verbs(
        "cluster", "Roaming TEIDs and failover among several gateways",
        {
            {"status", "Show members, roles, blocks and lag", run_cluster_status},
            {"blocks", "List the blocks of TEIDs and addresses, and who holds them", run_cluster_blocks},
            {"reserve",
             "Reserve pairs of roaming TEIDs without a session",
             run_cluster_reserve,
             {{"--count", Takes::value, "N", "How many pairs, up to 10000; 1 if left out"}}},
            {"release",
             "End reservations",
             run_cluster_release,
             {{"--teid", Takes::list, "N...", "The pairs' user-plane TEIDs", true}}},
            {"reservations", "List the pairs that this gateway has reserved", run_cluster_reservations},
            {"evict",
             "Remove a member that is gone for good, and free its blocks",
             run_cluster_evict,
             {positional("MEMBER", "Its name or id")}},
            {"switchover",
             "Move the active role to the pair's other gateway",
             run_cluster_switchover,
             {{"--force", Takes::nothing, "", "On a standby whose active gateway is gone: take over even if behind"}}},
        });
}

}  // namespace gtpgw::cli
