#include "ctl/cluster/eviction.hpp"

#include <spdlog/spdlog.h>

#include <set>

#include "ctl/cluster/keys.hpp"
#include "ctl/cluster/members.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::cluster {
namespace {

constexpr std::chrono::seconds kEvictionPatience{10};

}  // namespace

void Eviction::start(const std::string& member) {
    std::vector<std::string> down;
    bool is_known = false;
    for (const MemberStatus& candidate : list_members(etcd_)) {
        if (candidate.name != member && candidate.id != member) continue;
        is_known = true;
        if (!candidate.live) down.push_back(candidate.id);
    }
    const std::string quoted = wire::quote(member);
    if (!is_known) fail(ErrorCode::not_found, "there is no member {}; 'gtpctl cluster status' lists them", quoted);
    if (down.empty()) {
        fail(ErrorCode::conflict,
             "{} is alive, and may be using its blocks; run 'gtpctl detach --purge' there, and wait out its lease",
             quoted);
    }
    if (down.size() > 1) {
        fail(ErrorCode::conflict, "several members are named {}; give one of the ids {}", quoted,
             fmt::join(down, ", "));
    }
    id_ = down.front();
    deadline_ = Clock::now() + kEvictionPatience;
    operation_ = {.name = "evict", .pending = true};
    spdlog::info("evicting the member {}", quoted);
}

void Eviction::step() {
    if (!operation_.pending || operation_.name != "evict" || is_busy_) return;
    if (!etcd_.at(kMembersFolder + id_)) return operation_.end();
    if (etcd_.at(kLiveFolder + id_)) return operation_.end("the member has come back to life");
    if (Clock::now() > deadline_)
        return operation_.end("etcd did not finish the eviction; repeat it. " + etcd_.trouble());
    if (!etcd_.is_current()) return;
    is_busy_ = true;
    etcd_.commit(next_transaction(), [this](bool done) {
        is_busy_ = false;
        if (done) deadline_ = Clock::now() + kEvictionPatience;
    });
}

Transaction Eviction::next_transaction() const {
    const Entry& member = etcd_.at(kMembersFolder + id_);
    Transaction transaction{.unchanged = {{kLiveFolder + id_, 0}}};
    const auto erase = [&](const std::string& key) {
        if (transaction.unchanged.size() == Transaction::kMostOperations || !etcd_.at(key)) return;
        transaction.unchanged[key] = etcd_.at(key).revision;
        transaction.erasures.push_back(key);
    };
    // It holds blocks under its own id for a moment after it has joined a pair.
    for (const std::string& owner : std::set{member["owner"], id_}) {
        if (!others_with(etcd_, id_, "owner", owner).empty()) continue;
        etcd_.for_each(kBlocksFolder, [&](std::string_view name, const Entry& block) {
            if (block["owner"] == owner) erase(kBlocksFolder + std::string(name));
        });
    }
    if (others_with(etcd_, id_, "pair", member["pair"]).empty()) erase(kPairsFolder + member["pair"]);
    erase(kMembersFolder + id_);
    return transaction;
}

}  // namespace gtpgw::cluster
