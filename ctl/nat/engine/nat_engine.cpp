#include "ctl/nat/engine/nat_engine.hpp"

#include "ctl/nat/engine/assignments.hpp"
#include "ctl/nat/engine/public_addresses.hpp"
#include "ctl/nat/engine/stored_mappings.hpp"
#include "ctl/nat/service.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/nat_address.hpp"

namespace gtpgw::nat {
namespace {

/// A round looks at every session's blocks, a slice in each tick.
constexpr std::chrono::milliseconds kNatTick{250};
constexpr std::size_t kSessionsPerTick = 2048;
/// For this many ticks after a takeover, the public addresses are announced.
constexpr int kAnnouncements = 4;

/// It only takes notes while the gateway changes. It acts on them just before the commit, and so shares that commit.
class NatEngine final : public state::Feature, public Service, private core::Observer {
public:
    explicit NatEngine(const plane::FeatureContext& context)
        : loop_(context.loop),
          gateway_(context.plane.gateway),
          table_(context.plane.datapath),
          addresses_(context.host, gateway_, context.plane.datapath.map("nat_addresses")),
          link_watch_(context.host.on_links_changed([this] { follow_plan(); })) {
        context.plane.features.nat = this;
        context.plane.on_punt(GTPGW_PUNT_NAT_PORTS, [this](const gtpgw_punt& punt, auto /*frame*/) {
            to_fit_.insert(punt.session);
            gateway_.transaction.commit_soon();
        });
    }

    void on_role_changed() override {
        // The other gateway now hands out these ports, and its mappings must not meet old ones in a later takeover.
        if (gateway_.ha_state() != state::HaState::standby) return;
        net::log_failure_of([this] {
            assignments_.restore();
            for_each_block([this](BlockIndex index) { table_.mappings(index).clear(); });
        });
        is_adopted_ = false;
    }

    void describe(Status& status) override {
        for (const auto& [id, network] : gateway_.networks.all()) {
            const auto waiting = assignments_.waiting().find(id);
            if (std::string trouble = addresses_.trouble_of(network); !trouble.empty()) {
                status.warnings.push_back(std::move(trouble));
            } else if (waiting != assignments_.waiting().end() && !waiting->second.empty()) {
                status.warnings.push_back(
                    fmt::format("the NAT addresses of network '{}' have no ports left for {} of its sessions; give "
                                "--nat more addresses, or lower nat.block-size",
                                network.name, waiting->second.size()));
            }
        }
    }

    [[nodiscard]] std::vector<NatBlock> blocks_of(SessionId session) const override {
        std::vector<NatBlock> blocks;
        const auto held = assignments_.all().find(session);
        if (held == assignments_.all().end()) return blocks;
        for (const BlockIndex index : held->second) {
            if (auto stored = load_block(gateway_.transaction, index)) blocks.push_back(std::move(stored->block));
        }
        return blocks;
    }

    void check(Network wanted) const override {
        for (std::string& value : wanted.nat) value = wire::normal_nat_address(value);
        std::erase(wanted.nat, "none");
        const auto is_unchanged = [&](const auto& known) {
            return known.second.name == wanted.name && known.second.nat == wanted.nat;
        };
        if (wanted.core.empty() || std::ranges::any_of(gateway_.networks.all(), is_unchanged)) return;
        if (const std::string trouble = addresses_.trouble_of(wanted); !trouble.empty())
            throw Error(ErrorCode::invalid, trouble);
    }

    void store_mappings() override {
        gateway_.transaction.commit_pending();
        for_each_block([this](BlockIndex index) {
            nat::store_mappings(gateway_.transaction, index, table_.mappings(index), Mappings::all);
        });
    }

    void take_over() override {
        assignments_.restore();
        is_adopted_ = false;
        gateway_.transaction.scan(store::Kind::nat_mappings, 0, [this](std::uint64_t index, std::string_view body) {
            if (load_block(gateway_.transaction, index)) load_mappings(body, table_.mappings(index));
            return true;
        });
        announcements_ = kAnnouncements;
    }

private:
    [[nodiscard]] bool may_write() const {
        return gateway_.ha_state() == state::HaState::active && !gateway_.transaction.replication.is_passive;
    }

    void for_each_block(const std::function<void(BlockIndex)>& visit) const {
        for (const auto& [session, blocks] : assignments_.all()) std::ranges::for_each(blocks, visit);
    }

    void on_restored() override {
        is_published_ = false;
        on_rolled_back();
    }

    void on_rolled_back() override {
        is_restored_ = is_adopted_ = false;
        net::log_failure_of([this] {
            assignments_.restore();
            is_restored_ = true;
        });
        follow_plan();
    }

    // Networks that join or leave a link change the map of addresses, though not the plan.
    void on_networks_changed() override {
        is_published_ = false;
        follow_plan();
    }
    void on_settings_changed() override { follow_plan(); }

    void on_session_changed(const Session* before, const Session* after) override {
        if (plan_.networks.empty() || gateway_.transaction.replication.is_passive) return;
        if (before != nullptr && after != nullptr && keeps_blocks(*before, *after)) return;
        net::log_failure_of([&] {
            if (before != nullptr) {
                assignments_.dequeue(before->id);
                assignments_.withdraw(before->id);
            }
            if (after == nullptr || !sends_ipv4(*after)) return;
            const core::NetworkId network = gateway_.networks.space(after->network).id();
            if (plan_.networks.contains(network)) assignments_.enqueue(network, after->id);
        });
    }

    void on_copying(const store::Change& change) override {
        if (change.kind != store::Kind::nat_block) return;
        net::log_failure_of([&] {
            if (const auto old = load_block(gateway_.transaction, change.key)) table_.uninstall(change.key, *old);
            if (change.body) table_.install(change.key, decode_block(*change.body));
        });
    }

    void before_commit() override {
        if (!may_write()) return;
        if (!is_restored_) assignments_.restore();
        is_restored_ = true;
        if (!is_adopted_) assignments_.adopt(plan_);
        is_adopted_ = true;
        assignments_.end_withdrawn();
        assignments_.serve_waiting();
        for (const SessionId session : std::exchange(to_fit_, {})) assignments_.fit_to_use(session);
        if (std::exchange(is_slice_due_, false)) visit_slice();
    }

    void follow_plan() {
        net::log_failure_of([this] {
            if (Plan plan = addresses_.make_plan(plan_); plan != plan_) {
                plan_ = std::move(plan);
                is_adopted_ = is_published_ = false;
            }
            if (!is_published_) addresses_.publish(plan_);
            is_published_ = true;
        });
        if (plan_.networks.empty() && assignments_.all().empty()) {
            timer_.reset();
        } else if (!timer_) {
            timer_ = loop_.every(kNatTick, [this] { tick(); });
        }
    }

    // Nothing announces a new range of ephemeral ports, so the plan is made again each time.
    void tick() {
        follow_plan();
        if (gateway_.ha_state() == state::HaState::standby) return;
        if (announcements_ > 0) {
            --announcements_;
            addresses_.announce(plan_);
        }
        is_slice_due_ = true;
        gateway_.transaction.commit_soon();
    }

    void visit_slice() {
        auto next = assignments_.all().lower_bound(next_in_round_);
        for (std::size_t count = 0; next != assignments_.all().end() && count < kSessionsPerTick; ++next, ++count) {
            assignments_.fit_to_use(next->first);
            if (gateway_.settings().cluster_pair.empty()) continue;
            for (const BlockIndex index : next->second)
                nat::store_mappings(gateway_.transaction, index, table_.mappings(index), Mappings::established_tcp);
        }
        next_in_round_ = next == assignments_.all().end() ? 0 : next->first;
    }

    net::Loop& loop_;
    state::Gateway& gateway_;
    BlockTable table_;
    PublicAddresses addresses_;
    Assignments assignments_{gateway_, table_};
    Plan plan_;
    bool is_published_ = false;  ///< The map of addresses agrees with the plan.
    bool is_restored_ = false;   ///< The assignments agree with the store.
    bool is_adopted_ = false;    ///< They agree with the plan too.
    bool is_slice_due_ = false;
    std::set<SessionId> to_fit_;
    SessionId next_in_round_ = 0;
    int announcements_ = 0;
    net::Loop::Handle timer_;
    net::Loop::Handle link_watch_;
    core::Subscription subscription_{gateway_.context, *this};
};

}  // namespace

std::unique_ptr<state::Feature> make_nat_engine(const plane::FeatureContext& context) {
    return std::make_unique<NatEngine>(context);
}

}  // namespace gtpgw::nat
