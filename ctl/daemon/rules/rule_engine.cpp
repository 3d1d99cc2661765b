// The feature that puts sessions' rules to work.
#include <spdlog/spdlog.h>

#include <algorithm>
#include <unordered_set>

#include "ctl/core/rules_binder.hpp"
#include "ctl/daemon/features.hpp"
#include "ctl/daemon/rules/rule_buffers.hpp"
#include "ctl/daemon/rules/rule_volumes.hpp"
#include "ctl/rules/checkpoint.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/retired_usage.hpp"

namespace gtpgw::daemon {
namespace {

/// Each step looks at a share of the sessions, so that all are stored once a minute.
constexpr std::chrono::milliseconds kCheckpointStep{100};
constexpr std::size_t kStepsPerCheckpoint = 600;
constexpr std::size_t kVolumeChecksPerTurn = 256;

void check_can_have_rules(const Session& session, const core::Image& image) {
    const auto is_serving = [](const gtpgw_entry& entry) { return (entry.flags & GTPGW_ENTRY_SERVING) != 0; };
    if (std::ranges::any_of(image.entries, is_serving) ||
        std::ranges::count(session.tunnels, 0, &Tunnel::gtp_version) != 0) {
        fail(ErrorCode::invalid, "a session with GTPv0 or in a serving network cannot have rules");
    }
}

class RuleEngine final : public core::Feature,
                         public rules::RuleService,
                         private core::RuleBinder,
                         private core::Observer {
public:
    explicit RuleEngine(const FeatureContext& context)
        : loop_(context.loop),
          instance_(context.instance),
          datapath_(context.plane.datapath),
          gateway_(context.plane.gateway),
          pins_(context.workspace.directories().pins()),
          table_(datapath_.map("rules"), datapath_.map("ledgers"), datapath_.map("uplink").max_entries),
          inherited_(loader::read_retired_usage(pins_)),
          volumes_(table_),
          buffers_(loop_, context.plane, table_, context.workspace.buffers_file(),
                   [this](SessionId session, rules::RuleId rule) { tell_buffered(session, rule); }) {
        context.plane.on_punt(GTPGW_PUNT_BUFFER,
                              [this](const gtpgw_punt& punt, auto frame) { buffers_.take(punt, frame); });
        // The packet that raised the alarm may not have reached its other counters yet.
        context.plane.on_punt(GTPGW_PUNT_USAGE, [this](const gtpgw_punt& punt, auto) {
            datapath_.after_grace([this, session = punt.session] { check_soon(session); });
        });
        gateway_.add_observer(*this);
        gateway_.set_rule_binder(this);
    }

    ~RuleEngine() override {
        try {
            if (started_ && !gateway_.has_uncommitted()) {
                for (const SessionId session : table_.sessions()) checkpoint(session);
                if (gateway_.has_uncommitted()) gateway_.commit();
            }
        } catch (const std::exception& failure) {
            spdlog::warn("cannot store the usage counters: {}", failure.what());
        }
        gateway_.set_rule_binder(nullptr);
        gateway_.remove_observer(*this);
    }

    RuleEngine(const RuleEngine&) = delete;
    RuleEngine& operator=(const RuleEngine&) = delete;

    void apply_settings() override {
        if (std::exchange(started_, true)) return;
        buffers_.start();
        // An alarm may have gone off for an earlier controller, which never dealt with it.
        for (const SessionId session : table_.sessions()) {
            if (table_.has_raised_alarm(session)) check_soon(session);
        }
        schedule_checks();
        settle_soon();
    }

    void on_maps_replaced() override {
        for (const auto& [session, readings] : loader::read_retired_usage(pins_)) {
            table_.carry_over(session, readings);
            // What the old program forwarded meanwhile has to come off the quotas before it can be spent again.
            const auto has_quota = [](const rules::Ledger::Counter& counter) { return counter.quota != 0; };
            if (std::ranges::any_of(table_.ledger(session).counters, has_quota))
                static_cast<void>(volumes_.watch(session, rules::decode_rules(gateway_.session(session).rules)));
            check_soon(session);
        }
        loader::forget_retired_usage(pins_);
        inherited_ = loader::UsageBySession();
    }

    void add_listener(rules::RuleListener& listener) override { listeners_.push_back(&listener); }
    void remove_listener(rules::RuleListener& listener) override { std::erase(listeners_, &listener); }

    [[nodiscard]] std::vector<rules::Usage> usage(SessionId session) const override {
        return table_.usage(session, false);
    }

    void settle(SessionId session, std::function<void(std::vector<rules::Usage>)> done) override {
        waiters_.emplace_back([this, session, done = std::move(done)] { done(table_.usage(session, true)); });
        settle_soon();
    }

    void discard_buffer(SessionId session) override { buffers_.discard(session); }
    void extend_buffer(SessionId session, const rules::BufferExtension& extension) override {
        buffers_.extend(session, extension);
    }
    [[nodiscard]] std::size_t buffered_packets(SessionId session) const override { return buffers_.packets(session); }

private:
    void prepare(const Session& session, std::span<const core::TunnelPlace> places, Occasion occasion,
                 core::Image& image) override {
        occasion_ = occasion;
        loader::RuleTable::Change change{.session = session.id, .is_new = occasion == Occasion::added};
        if (!session.rules.empty()) {
            change.rules = rules::decode_rules(session.rules);
            rules::check_rules(change.rules, session);
            check_can_have_rules(session, image);
            change.least = least_readings(session.id, change.rules);
        }
        table_.prepare(std::move(change), session, places, image.entries);
    }

    /// What the counters have reached elsewhere: on another gateway, before a reboot, or in maps that are being
    /// replaced.
    [[nodiscard]] std::vector<rules::Usage> least_readings(SessionId session, const rules::Rules& rules) const {
        std::vector<rules::Usage> least;
        if (occasion_ == Occasion::restored && !rules.counters.empty()) {
            least = rules::load_usage(gateway_.store(), session);
            if (const auto found = inherited_.find(session); found != inherited_.end())
                least.insert(least.end(), found->second.begin(), found->second.end());
        }
        for (const rules::Counter& counter : rules.counters)
            least.push_back({counter.id, counter.least_uplink, counter.least_downlink});
        return least;
    }

    void finish(const Session& session) override {
        if (occasion_ == Occasion::restored) {
            if (!session.rules.empty()) restored_.insert(session.id);
            volumes_.forget(session.id);
        }
        put_in_force(session.id);
        if (occasion_ == Occasion::changed && !table_.usage(session.id, true).empty())
            rules::save_usage(gateway_.store(), session.id, usage(session.id));
    }

    void cancel() override {
        if (const auto session = table_.cancel()) check_soon(*session);
        settle_soon();
    }

    void remove(const Session& session) override {
        const bool counted = !usage(session.id).empty();
        drop_session(session.id);
        if (counted) rules::save_usage(gateway_.store(), session.id, {});
    }

    void on_restored() override {
        for (const SessionId session : table_.sessions()) {
            if (!restored_.contains(session)) drop_session(session);
        }
        restored_ = std::unordered_set<SessionId>();
    }

    void put_in_force(SessionId session) {
        const std::optional<rules::Rules> rules = table_.finish();
        if (!rules) return;
        if (volumes_.watch(session, *rules)) check_soon(session);
        buffers_.review(session, *rules);
        if (!rules->counters.empty() && !checkpoints_) {
            checkpoints_ = loop_.every(kCheckpointStep, [this] { checkpoint_some(); });
        }
        settle_soon();
    }

    void drop_session(SessionId session) {
        table_.prepare({.session = session}, {}, {}, {});
        put_in_force(session);
    }

    /// A control plane that owns the session hears through its listener, and any other through the events.
    void tell_buffered(SessionId session, rules::RuleId rule) {
        if (gateway_.session(session).owner.empty()) {
            gateway_.publish({.name = "packet_buffered",
                              .fields = {{"session", std::uint64_t{session}}, {"rule", std::uint64_t{rule}}}});
        }
        for (rules::RuleListener* listener : std::vector(listeners_)) listener->on_first_buffered(session, rule);
    }

    void tell_reached(const Session& session, const rules::Usage& reached) {
        if (session.owner.empty()) {
            gateway_.publish({.name = "volume_reached",
                              .fields = {{"session", std::uint64_t{session.id}},
                                         {"counter", std::uint64_t{reached.counter}},
                                         {"uplink_bytes", reached.uplink.bytes},
                                         {"downlink_bytes", reached.downlink.bytes}}});
        }
        for (rules::RuleListener* listener : std::vector(listeners_)) listener->on_volume_reached(session.id, reached);
    }

    /// What is retired can be freed once no rollback can bring it back, and no packet can be using it.
    void settle_soon() {
        if (!started_ || settling_ || (waiters_.empty() && !table_.has_retirements())) return;
        settling_ = true;
        // Changes that come after this turn's may belong to a later commit.
        turn_ = loop_.after({}, [this] {
            settling_ = false;
            auto collect = [this, waiters = std::exchange(waiters_, {}), batch = table_.close_batch()](bool committed) {
                for (const auto& waiter : waiters) waiter();
                committed ? table_.collect(batch) : table_.put_off(batch);
            };
            instance_.after_commit(
                [this, alive = std::weak_ptr(alive_), collect = std::move(collect)](const Error* failure) {
                    if (!alive.expired())
                        datapath_.after_grace([collect, committed = failure == nullptr] { collect(committed); });
                });
        });
    }

    void check_soon(SessionId session) {
        unchecked_.insert(session);
        if (unchecked_.size() == 1) schedule_checks();
    }

    void schedule_checks() {
        if (!started_ || unchecked_.empty()) return;
        checks_ = loop_.after({}, [this] {
            std::vector<SessionId> sessions;
            while (!unchecked_.empty() && sessions.size() < kVolumeChecksPerTurn) {
                sessions.push_back(unchecked_.extract(unchecked_.begin()).value());
            }
            schedule_checks();
            for (const SessionId session : sessions) check_volumes(session);
        });
    }

    void check_volumes(SessionId session) {
        const rules::Ledger& ledger = table_.ledger(session);
        const auto is_in_use = [](const auto& part) { return part.retired == 0; };
        if (std::ranges::none_of(ledger.counters, is_in_use) && std::ranges::none_of(ledger.accounts, is_in_use))
            return;
        const Session stored = gateway_.session(session);
        const rules::Rules rules = rules::decode_rules(stored.rules);
        const std::vector<rules::Usage> reached = volumes_.take_reached(session, rules);
        if (volumes_.watch(session, rules)) check_soon(session);
        for (const rules::Usage& one : reached) tell_reached(stored, one);
    }

    void checkpoint(SessionId session) {
        const std::vector<rules::Usage> now = usage(session);
        const auto is_unused = [](const rules::Usage& one) { return one == rules::Usage{one.counter}; };
        if (!std::ranges::all_of(now, is_unused) && now != rules::load_usage(gateway_.store(), session)) {
            rules::save_usage(gateway_.store(), session, now);
        }
    }

    void checkpoint_some() {
        if (steps_left_ == 0) {
            round_ = table_.sessions();
            steps_left_ = kStepsPerCheckpoint;
        }
        for (std::size_t count = round_.size() / steps_left_--; count > 0; --count) {
            const SessionId session = round_.back();
            round_.pop_back();
            checkpoint(session);
            if (table_.has_raised_alarm(session)) check_soon(session);  // If the ring had no room for it.
        }
        if (gateway_.has_uncommitted()) instance_.after_commit([](const Error* /*logged*/) {});
    }

    net::Loop& loop_;
    core::Instance& instance_;
    loader::Datapath& datapath_;
    core::Gateway& gateway_;
    std::filesystem::path pins_;
    loader::RuleTable table_;
    loader::UsageBySession inherited_;  ///< What the retired maps read when this began, until they have gone.
    RuleVolumes volumes_;
    RuleBuffers buffers_;
    std::vector<rules::RuleListener*> listeners_;
    bool started_ = false;

    // From prepare() to finish().
    Occasion occasion_ = Occasion::added;
    std::unordered_set<SessionId> restored_;

    std::vector<std::function<void()>> waiters_;
    bool settling_ = false;
    std::set<SessionId> unchecked_;
    std::vector<SessionId> round_;  ///< The sessions that this round of checkpoints has yet to reach.
    std::size_t steps_left_ = 0;
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();
    net::Loop::Handle turn_;
    net::Loop::Handle checks_;
    net::Loop::Handle checkpoints_;
};

}  // namespace

std::unique_ptr<core::Feature> make_rule_engine(const FeatureContext& context) {
    return std::make_unique<RuleEngine>(context);
}

}  // namespace gtpgw::daemon
