// The setting routes.table: lists the prefixes that the gateway serves, for BIRD or FRR to announce.
#include <spdlog/spdlog.h>

#include "ctl/net/route_list.hpp"
#include "ctl/plane/features.hpp"
#include "ctl/state/configuration.hpp"
#include "ctl/wire/nat_address.hpp"

namespace gtpgw::plane {
namespace {

/// A cluster's blocks and a pair's epoch change without an event.
constexpr std::chrono::seconds kPublishInterval{1};
/// The metric falls by one with each takeover. So routers prefer the active gateway even while one that has
/// failed still lists its routes.
constexpr std::uint64_t kFirstMetric = 1'000'000;

bool is_private(const IpPrefix& prefix, const Network& network) {
    return prefix.address.is_ipv4() && !network.nat.empty();
}

class RoutePublisher final : public state::Feature, private core::Observer {
public:
    RoutePublisher(net::Loop& loop, state::Gateway& gateway) : loop_(loop), gateway_(gateway) {}

    void apply_settings() override {
        timer_ = gateway_.settings().routes_table == 0 ? nullptr : loop_.every(kPublishInterval, [this] { publish(); });
        publish();
    }
    void on_role_changed() override { publish(); }
    void describe(Status& status) override {
        if (!failure_.empty()) status.warnings.push_back(failure_);
    }

private:
    /// What the table holds, apart from sessions' own prefixes.
    struct Listed {
        std::uint32_t metric = 0;
        bool is_active = false;
        std::set<IpPrefix> pools;

        bool operator==(const Listed&) const = default;
    };

    /// Whether a network is serving, whether it is without NAT, and its pools.
    using Deciding = std::tuple<bool, bool, std::vector<IpPrefix>>;

    net::RouteList list() { return {netlink_, table_, listed_ ? listed_->metric : 0}; }

    [[nodiscard]] Listed wanted() const {
        Listed all{.metric = static_cast<std::uint32_t>(kFirstMetric - std::min(gateway_.epoch, kFirstMetric - 1)),
                   .is_active = gateway_.ha_state() != state::HaState::standby};
        for (const auto& [id, network] : gateway_.networks.all()) {
            if (network.serving || !all.is_active) continue;
            for (const IpPrefix& prefix : wire::nat_prefixes(network)) all.pools.insert(prefix);
            const auto add = [&](const IpPrefix& prefix) {
                if (!is_private(prefix, network)) all.pools.insert(prefix);
            };
            if (!gateway_.settings().shares_pools(network.name)) {
                std::ranges::for_each(network.pools, add);
                continue;
            }
            for (const auto& [block, key] : gateway_.networks.space(network.name).blocks().all()) add(block);
        }
        return all;
    }

    void publish() {
        attempt([this] {
            if (const std::uint32_t table = gateway_.settings().routes_table; table != table_) {
                if (table_ != 0) list().replace_all({});
                table_ = table;
                forget();
            }
            if (table_ == 0) return;
            if (!knows_sessions_) read_sessions();
            if (const Listed now = wanted(); std::exchange(listed_, now) != now) {
                std::set<IpPrefix> prefixes = now.pools;
                for (const auto& [prefix, count] : of_sessions_) {
                    if (now.is_active) prefixes.insert(prefix);
                }
                list().replace_all(std::move(prefixes));
            }
            failure_.clear();
        });
    }

    /// After a failure, the next round compares the whole table again.
    void attempt(const std::function<void()>& step) {
        try {
            step();
        } catch (const Error& error) {
            if (std::exchange(failure_, error.what()) != error.what()) spdlog::warn("{}", failure_);
            listed_.reset();
        }
    }

    void forget() {
        knows_sessions_ = false;
        of_sessions_.clear();
        listed_.reset();
    }

    void read_sessions() {
        forget();
        gateway_.sessions.scan(1, [this](const Session& session) {
            for (const IpPrefix& prefix : own_prefixes(&session)) ++of_sessions_[prefix];
            return true;
        });
        knows_sessions_ = true;
    }

    [[nodiscard]] std::set<IpPrefix> own_prefixes(const Session* session) const {
        if (session == nullptr) return {};
        const Network& network = gateway_.networks.get(session->network);
        std::set<IpPrefix> prefixes = host::outside_pools(session, network);
        std::erase_if(prefixes,
                      [&](const IpPrefix& one) { return one.address.is_multicast() || is_private(one, network); });
        return prefixes;
    }

    void on_session_changed(const Session* before, const Session* after) override {
        if (!knows_sessions_) return;
        const auto follow = [this](const IpPrefix& prefix, bool is_served) {
            if (!listed_ || !listed_->is_active || listed_->pools.contains(prefix)) return;
            attempt([&] { is_served ? list().add(prefix) : list().remove(prefix); });
        };
        // Networks may use the same addresses, so a prefix stays until its last session goes.
        for (const IpPrefix& prefix : own_prefixes(after)) {
            if (++of_sessions_[prefix] == 1) follow(prefix, true);
        }
        for (const IpPrefix& prefix : own_prefixes(before)) {
            if (--of_sessions_[prefix] != 0) continue;
            of_sessions_.erase(prefix);
            follow(prefix, false);
        }
    }

    void on_networks_changed() override {
        // Only the pools of a network that has sessions decide which of their prefixes are listed.
        for (const auto& [id, network] : gateway_.networks.all()) {
            const Deciding now(network.serving, network.nat.empty(), network.pools);
            const auto [known, is_new] = pools_.try_emplace(id, now);
            if (std::exchange(known->second, now) != now) forget();
        }
        soon_ = loop_.after({}, [this] { publish(); });
    }

    void on_restored() override {
        // The configuration file may change the setting before the first round, which then has to clear this table.
        if (table_ == 0) table_ = gateway_.settings().routes_table;
        forget();
        on_networks_changed();
    }

    net::Loop& loop_;
    state::Gateway& gateway_;
    net::Netlink netlink_;
    std::uint32_t table_ = 0;
    std::optional<Listed> listed_;  ///< Nothing while the table has to be compared.
    std::map<core::NetworkId, Deciding> pools_;
    bool knows_sessions_ = false;
    std::map<IpPrefix, std::uint32_t> of_sessions_;  ///< Those outside the pools, and how many sessions have each.
    std::string failure_;
    net::Loop::Handle timer_;
    net::Loop::Handle soon_;
    core::Subscription subscription_{gateway_.context, *this};
};

}  // namespace

std::unique_ptr<state::Feature> make_route_publisher(const FeatureContext& context) {
    return std::make_unique<RoutePublisher>(context.loop, context.plane.gateway);
}

void withdraw_routes(const store::Store& store) {
    net::Netlink netlink;
    const std::uint32_t table = state::read_settings(store).routes_table;
    if (table != 0) net::RouteList(netlink, table, 0).replace_all({});
}

}  // namespace gtpgw::plane
