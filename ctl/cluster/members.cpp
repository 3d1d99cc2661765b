#include "ctl/cluster/members.hpp"

#include <algorithm>

#include "ctl/cluster/keys.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::cluster {
namespace {

std::map<std::string, std::uint64_t> blocks_by_owner(const Etcd& etcd, const char* folder) {
    std::map<std::string, std::uint64_t> counts;
    etcd.for_each(folder, [&](std::string_view /*name*/, const Entry& block) { ++counts[block["owner"]]; });
    return counts;
}

const char* role_of(std::string_view id, const Entry& member, const Entry& pair) {
    if (member["pair"].empty()) return "single";
    if (pair["active"] == id) return "active";
    return pair["standby"] == id ? "standby" : "behind";
}

}  // namespace

std::vector<MemberStatus> list_members(const Etcd& etcd) {
    auto teid_blocks = blocks_by_owner(etcd, kTeidBlocksFolder);
    auto pool_blocks = blocks_by_owner(etcd, kPoolBlocksFolder);
    std::vector<MemberStatus> members;
    etcd.for_each(kMembersFolder, [&](std::string_view id, const Entry& member) {
        const Entry& pair = etcd.at(kPairsFolder + member["pair"]);
        members.push_back({.id = std::string(id),
                           .name = member["name"],
                           .live = static_cast<bool>(etcd.at(kLiveFolder + std::string(id))),
                           .role = role_of(id, member, pair),
                           .pair = member["pair"],
                           .epoch = number_in(pair["epoch"]),
                           .teid_blocks = teid_blocks[member["owner"]],
                           .pool_blocks = pool_blocks[member["owner"]]});
    });
    std::ranges::sort(members, {}, [](const MemberStatus& member) { return std::tie(member.name, member.id); });
    return members;
}

std::vector<BlockStatus> list_blocks(const Etcd& etcd) {
    std::map<std::string, std::string> names;
    etcd.for_each(kMembersFolder, [&](std::string_view id, const Entry& member) {
        std::string& name = names[member["owner"]];
        if (name.empty() || etcd.at(kPairsFolder + member["pair"])["active"] == id) name = member["name"];
    });
    std::vector<BlockStatus> blocks;
    etcd.for_each(kBlocksFolder, [&](std::string_view key, const Entry& block) {
        blocks.push_back({std::string(key), names[block["owner"]]});
    });
    return blocks;
}

std::string member_name(const Etcd& etcd, const std::string& id) {
    const std::string name = etcd.at(kMembersFolder + id)["name"];
    return wire::printable(name.empty() ? id : name);
}

std::vector<std::string> others_with(const Etcd& etcd, const std::string& id, const char* field,
                                     const std::string& value) {
    std::vector<std::string> ids;
    etcd.for_each(kMembersFolder, [&](std::string_view other, const Entry& member) {
        if (other != id && member[field] == value) ids.emplace_back(other);
    });
    return ids;
}

}  // namespace gtpgw::cluster
