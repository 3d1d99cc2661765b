// Four gateways allocate while they and etcd's members are killed and cut off. GTPGW_CHAOS_PAIRS=1000000 gives the long
// run, and GTPGW_CHAOS_SEED other faults.
#include <atomic>
#include <deque>
#include <mutex>
#include <random>
#include <set>
#include <unordered_set>

#include <gtpgw/error.hpp>
#include <gtpgw/session.hpp>

#include "tests/cluster/site.hpp"

namespace gtpgw::test {
namespace {

class Chaos : public SiteTest {};

std::uint64_t number_from_environment(const char* name, std::uint64_t otherwise) {
    const char* text = getenv(name);
    return text != nullptr ? std::stoull(text) : otherwise;
}

/// What was acknowledged, and has not been offered back since.
struct Ledger {
    std::mutex lock;
    std::unordered_set<Teid> teids;
    std::set<std::string> addresses;
    std::atomic<std::uint64_t> pairs;
    std::atomic<std::uint64_t> quota;
    std::atomic<std::uint64_t> sessions;
    std::atomic<std::uint64_t> refusals;
};

/// One gateway's control plane. The pool is small, so that the gateways fight over its blocks.
class Relay {
public:
    Relay(const Node& node, Ledger& ledger, std::uint64_t batch) : node_(node), ledger_(ledger), batch_(batch) {}

    void run(const std::stop_token& stop) {
        for (unsigned round = 0; !stop.stop_requested(); ++round) {
            try {
                if (ledger_.pairs < ledger_.quota) {
                    reserve();
                    if (++reserved_batches_ % 8 == 0) release();
                } else {
                    std::this_thread::sleep_for(Duration(10));
                }
                round / 100 % 3 != 2 ? add_session() : remove_session();
            } catch (const Error& error) {
                EXPECT_THAT(error.code(), testing::AnyOf(ErrorCode::unavailable, ErrorCode::exhausted)) << error.what();
                ++ledger_.refusals;
                std::this_thread::sleep_for(Duration(20));
            }
        }
    }

    std::deque<std::pair<Teid, Teid>> pairs;

private:
    void reserve() {
        const json reserved = node_.call("cluster.reserve", {{"count", batch_}});
        const std::scoped_lock guard(ledger_.lock);
        for (const json& pair : reserved.at("pairs")) {
            const auto [user, control] = pairs.emplace_back(pair.at("teid"), pair.at("control_teid"));
            EXPECT_TRUE(ledger_.teids.insert(user).second && ledger_.teids.insert(control).second) << pair;
        }
        ledger_.pairs += batch_;
    }

    void release() {
        std::vector<Teid> users;
        for (const std::scoped_lock guard(ledger_.lock); users.size() < batch_; pairs.pop_front()) {
            users.push_back(pairs.front().first);
            ledger_.teids.erase(pairs.front().first);
            ledger_.teids.erase(pairs.front().second);
        }
        node_.call("cluster.release", {{"teids", users}});
    }

    void add_session() {
        const json session = node_.add();
        const std::scoped_lock guard(ledger_.lock);
        EXPECT_TRUE(ledger_.addresses.insert(session.at("ue").at(0)).second) << session;
        sessions_.push_back(session);
        ++ledger_.sessions;
    }

    void remove_session() {
        if (sessions_.empty()) return;
        const json session = sessions_.front();
        sessions_.pop_front();
        {
            const std::scoped_lock guard(ledger_.lock);
            ledger_.addresses.erase(session.at("ue").at(0).get<std::string>());
        }
        node_.call("session.del", {{"id", session.at("id")}});
    }

    const Node& node_;
    Ledger& ledger_;
    std::uint64_t batch_;
    unsigned reserved_batches_ = 0;
    std::deque<json> sessions_;
};

/// Starts a fault, and returns what ends it.
std::function<void()> strike(std::uint64_t kind, const Node& node, EtcdMember& member, EtcdMember& other) {
    switch (kind % 5) {
        case 0:
            node.gateway.kill_controller();
            return [&] { node.start_controller(); };
        case 1:
            node.cut("mgmt");
            return [&] { node.mend("mgmt"); };
        case 2:
            member.kill();
            return [&] { member.start(); };
        case 3:
            member.cut("mgmt");
            return [&] { member.mend("mgmt"); };
        default:  // No quorum.
            member.kill();
            other.cut("mgmt");
            return [&] {
                member.start();
                other.mend("mgmt");
            };
    }
}

/// Adds what the gateway has stored to `stored`, which must not have any of it yet.
void collect_reservations(const Node& node, std::unordered_set<Teid>& stored) {
    json from;
    do {
        const json page = node.call("cluster.reservations", {{"from", from}});
        for (const json& pair : page.at("items")) {
            for (const json& teid : pair) EXPECT_TRUE(stored.insert(teid.get<Teid>()).second) << pair;
        }
        from = page.at("next");
    } while (!from.is_null());
}

TEST_F(Chaos, NoLiveTeidOrAddressIsHeldTwice) {
    const std::uint64_t goal = number_from_environment("GTPGW_CHAOS_PAIRS", 20'000);
    const bool is_long = goal > 100'000;
    const std::uint64_t faults = is_long ? 40 : 5;
    std::mt19937_64 chance(number_from_environment("GTPGW_CHAOS_SEED", 1));

    Ledger ledger;
    std::deque<Node> nodes;
    std::deque<Relay> relays;
    for (const char* name : {"a", "b", "c", "d"}) {
        const Node& node = nodes.emplace_back(*site, name, is_long ? "--max-sessions 4096" : "--max-sessions 512");
        node.set("cluster.shared-networks", "default");
        node.join(prefix, is_long ? 12 : 8);
        relays.emplace_back(node, ledger, is_long ? 1000 : 100);
    }
    {
        std::vector<std::jthread> threads;
        threads.reserve(relays.size());
        for (Relay& relay : relays) threads.emplace_back([&relay](const std::stop_token& stop) { relay.run(stop); });
        // Each fault strikes while a share of the work is under way, and lasts until that is done or for a while.
        for (std::uint64_t fault = 0; fault < faults; ++fault) {
            ledger.quota = goal * (fault + 1) / faults;
            const std::size_t member = chance() % 3;
            const auto heal = strike(fault, nodes[chance() % 4], *site->etcd[member], *site->etcd[(member + 1) % 3]);
            std::this_thread::sleep_for(Duration(chance() % (is_long ? 3000 : 600)));
            heal();
            ASSERT_TRUE(eventually([&] { return ledger.pairs >= ledger.quota; }, 2 * cluster_patience));
        }
    }

    std::unordered_set<Teid> stored;
    for (const Node& node : nodes) collect_reservations(node, stored);
    EXPECT_EQ(std::ranges::count_if(ledger.teids, [&](Teid teid) { return !stored.contains(teid); }), 0);
    EXPECT_GT(ledger.refusals, 0U);
    EXPECT_GT(ledger.sessions, 0U);
    std::cout << ledger.pairs << " pairs reserved, " << ledger.teids.size() << " TEIDs live, " << ledger.sessions
              << " addresses given, " << faults << " faults, " << ledger.refusals << " calls refused\n";
}

}  // namespace
}  // namespace gtpgw::test
