#include <algorithm>
#include <unordered_set>

#include "ctl/core/rules_binder.hpp"
#include "ctl/rules/engine/application_table.hpp"
#include "ctl/rules/engine/rule_buffers.hpp"
#include "ctl/rules/engine/rule_engine.hpp"
#include "ctl/rules/engine/rule_volumes.hpp"
#include "ctl/rules/engine/session_rounds.hpp"
#include "ctl/rules/engine/steered_sessions.hpp"
#include "ctl/tables/retired_usage.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/pinned_maps.hpp"

namespace gtpgw::rules {
namespace {

/// Each step looks at a share of the sessions for an alarm that found no room in the ring, and so at all in a minute.
constexpr std::chrono::seconds kReviewStep{1};
constexpr std::size_t kStepsPerReview = 60;
constexpr std::size_t kVolumeChecksPerTurn = 256;

bool is_serving(const core::Image& image) {
    return std::ranges::any_of(image.entries,
                               [](const gtpgw_entry& entry) { return (entry.flags & GTPGW_ENTRY_SERVING) != 0; });
}

void check_can_have_rules(const Session& session, const Rules& rules, const Places& places) {
    if (std::ranges::count(session.tunnels, 0, &Tunnel::gtp_version) != 0)
        fail(ErrorCode::invalid, "a session with GTPv0 can neither have rules nor carry Ethernet; use GTPv1");
    if (places.is_serving && !rules.ethernet)
        fail(ErrorCode::invalid, "an IP session in a serving network cannot have rules");
}

class RuleEngine final : public state::Feature, public RuleService, private core::RuleBinder, private core::Observer {
public:
    explicit RuleEngine(const plane::FeatureContext& context)
        : loop_(context.loop),
          host_(context.host),
          datapath_(context.plane.datapath),
          gateway_(context.plane.gateway),
          pins_(context.workspace.directories().pins()),
          table_(datapath_.map("rules"), datapath_.map("ledgers"), datapath_.map("uplink").max_entries,
                 datapath_.state()),
          inherited_(tables::read_retired_usage(pins_)),
          volumes_(table_),
          buffers_(
              loop_, context.plane, table_, context.workspace.buffers_file(),
              [this](SessionId session, RuleId rule) { tell_buffered(session, rule); },
              [this](SessionId session) { check_soon(session); }),
          applications_(loop_, context.plane),
          steered_(context.plane),
          bridges_(loop_, context.plane, table_),
          rounds_(loop_, context.plane, table_, bridges_, [this](SessionId session) {
              for (RuleListener* listener : std::vector(listeners_)) listener->on_mac_addresses_changed(session);
          }) {
        context.plane.on_punt(GTPGW_PUNT_BUFFER,
                              [this](const gtpgw_punt& punt, auto frame) { buffers_.take(punt, frame); });
        // The packet that raised the alarm may not have reached its other counters yet.
        context.plane.on_punt(GTPGW_PUNT_USAGE, [this](const gtpgw_punt& punt, auto) {
            datapath_.after_grace([this, session = punt.session] { check_soon(session); });
        });
        gateway_.context.rules = this;
        context.plane.features.rules = this;
    }
    ~RuleEngine() override { gateway_.context.rules = nullptr; }
    RuleEngine(const RuleEngine&) = delete;
    RuleEngine& operator=(const RuleEngine&) = delete;

    void start() override {
        started_ = true;
        buffers_.start();
        // An alarm may have gone off for an earlier controller, which never dealt with it.
        for (const SessionId session : table_.sessions()) {
            if (table_.has_raised_alarm(session)) check_soon(session);
        }
        schedule_checks();
        settle_soon();
    }

    void on_role_changed() override {
        if (gateway_.ha_state() != state::HaState::standby) bridges_.announce(host_);
    }

    void on_maps_replaced() override {
        for (const auto& [session, readings] : tables::read_retired_usage(pins_)) {
            table_.carry_over(session, readings);
            follow_readings(session);
        }
        tables::forget_retired_usage(pins_);
        inherited_ = tables::UsageBySession();
    }

    void add_listener(RuleListener& listener) override { listeners_.push_back(&listener); }
    void remove_listener(RuleListener& listener) override { std::erase(listeners_, &listener); }

    [[nodiscard]] std::vector<Usage> usage(SessionId session) const override { return table_.usage(session, false); }

    [[nodiscard]] std::vector<Activity> activity(SessionId session) const override { return table_.activity(session); }
    [[nodiscard]] std::vector<MacAddress> mac_addresses(SessionId session) const override {
        return bridges_.mac_addresses(session);
    }

    void add_usage(SessionId session, std::span<const Usage> more) override {
        table_.add_usage(session, more);
        follow_readings(session);
    }

    void settle(SessionId session, std::function<void(std::vector<Usage>)> done) override {
        waiters_.emplace_back([this, session, done = std::move(done)] { done(table_.usage(session, true)); });
        settle_soon();
    }

    void discard_buffer(SessionId session) override { buffers_.discard(session); }
    void extend_buffer(SessionId session, const BufferExtension& extension) override {
        buffers_.extend(session, extension);
    }
    [[nodiscard]] std::size_t buffered_packets(SessionId session) const override { return buffers_.packets(session); }

private:
    void prepare(const Session& session, std::span<const core::TunnelPlace> tunnels, Occasion occasion,
                 core::Image& image) override {
        occasion_ = occasion;
        tables::RuleTable::Change change{.session = session.id,
                                         .is_new = occasion == Occasion::added,
                                         .is_restored = occasion == Occasion::restored || occasion == Occasion::undone};
        // What the store or the active gateway has was checked when it was made.
        const bool is_request = !change.is_restored && gateway_.ha_state() != state::HaState::standby;
        if (is_request) steered_.check_own_addresses(session);
        Places places{.tunnels = tunnels};
        if (!session.rules.empty()) {
            change.rules = decode_rules(session.rules);
            check_rules(change.rules, session);
            places.is_serving = is_serving(image);
            check_can_have_rules(session, change.rules, places);
            if (is_request) {
                bridges_.check(session, change.rules);
                steered_.check(session, change.rules);
            }
            places.networks = steered_.networks_of(session, change.rules);
            change.least = least_readings(session.id, change.rules);
        }
        table_.prepare(std::move(change), session, places, image.entries);
    }

    /// What the rules ask for, and what the counters have reached in maps that are being replaced.
    [[nodiscard]] std::vector<Usage> least_readings(SessionId session, const Rules& rules) const {
        std::vector<Usage> least;
        if (const auto found = inherited_.find(session); occasion_ == Occasion::restored && found != inherited_.end())
            least = found->second;
        for (const Counter& counter : rules.counters)
            least.push_back({counter.id, counter.least_uplink, counter.least_downlink});
        return least;
    }

    void finish(const Session& session) override {
        if (occasion_ == Occasion::restored && !session.rules.empty()) restored_.insert(session.id);
        // A report that was due may have been undone.
        if (occasion_ == Occasion::restored || occasion_ == Occasion::undone) volumes_.forget(session.id);
        put_in_force(session);
    }

    void cancel() override {
        if (const auto session = table_.cancel()) check_soon(*session);
        settle_soon();
    }

    void remove(const Session& session) override { drop_session(session.id); }

    [[nodiscard]] bool can_revise(const Session& before, const Session& after) const override {
        if (before.rules.empty() || after.rules.empty()) return false;
        return before.rules == after.rules ||
               differ_only_in_limits(decode_rules(before.rules), decode_rules(after.rules));
    }

    void revise(const Session& session) override {
        const Rules rules = decode_rules(session.rules);
        table_.follow_periods(session.id, rules);
        if (volumes_.watch(session.id, rules)) check_soon(session.id);
    }

    [[nodiscard]] std::string bridging_rules() const override { return encode_rules(plain_bridging()); }
    [[nodiscard]] std::optional<SessionId> steered_through(std::string_view network) const override {
        return steered_.any_through(network);
    }

    void on_restored() override {
        for (const SessionId session : table_.sessions()) {
            if (!restored_.contains(session)) drop_session(session);
        }
        restored_ = std::unordered_set<SessionId>();
        steered_.sweep();
        bridges_.sweep();
        rounds_.restore();
    }

    void put_in_force(const Session& session) {
        const std::optional<Rules> rules = table_.finish();
        if (!rules) return;
        if (volumes_.watch(session.id, *rules)) check_soon(session.id);
        buffers_.review(session.id, *rules);
        steered_.set(session, *rules);
        bridges_.set(session, *rules);
        rounds_.set(session, *rules);
        if (!rules->counters.empty() && !reviews_) reviews_ = loop_.every(kReviewStep, [this] { review_some(); });
        settle_soon();
    }

    /// What was counted elsewhere has to come off the quotas at once, before it can be spent again.
    void follow_readings(SessionId session) {
        const auto has_quota = [](const Ledger::Counter& counter) { return counter.quota != 0; };
        if (std::ranges::any_of(table_.ledger(session).counters, has_quota))
            static_cast<void>(volumes_.watch(session, decode_rules(gateway_.sessions.get(session).rules)));
        check_soon(session);
    }

    void drop_session(SessionId session) {
        table_.prepare({.session = session}, {}, {}, {});
        put_in_force({.id = session});
    }

    /// A control plane that owns the session hears through its listener, and any other through the events.
    void tell_buffered(SessionId session, RuleId rule) {
        if (gateway_.sessions.get(session).owner.empty()) {
            gateway_.context.publish({.name = "packet_buffered",
                                      .fields = {{"session", std::uint64_t{session}}, {"rule", std::uint64_t{rule}}}});
        }
        for (RuleListener* listener : std::vector(listeners_)) listener->on_first_buffered(session, rule);
    }

    void tell_reached(const Session& session, const Usage& reached) {
        if (session.owner.empty()) {
            gateway_.context.publish({.name = "volume_reached",
                                      .fields = {{"session", std::uint64_t{session.id}},
                                                 {"counter", std::uint64_t{reached.counter}},
                                                 {"uplink_bytes", reached.uplink.bytes},
                                                 {"downlink_bytes", reached.downlink.bytes}}});
        }
        for (RuleListener* listener : std::vector(listeners_)) listener->on_volume_reached(session.id, reached);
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
            gateway_.transaction.after_commit(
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
        const Ledger& ledger = table_.ledger(session);
        const auto is_in_use = [](const auto& part) { return part.retired == 0; };
        if (std::ranges::none_of(ledger.counters, is_in_use) && std::ranges::none_of(ledger.accounts, is_in_use))
            return;
        const Session stored = gateway_.sessions.get(session);
        const Rules rules = decode_rules(stored.rules);
        const std::vector<Usage> reached = volumes_.take_reached(session, rules);
        if (volumes_.watch(session, rules)) check_soon(session);
        for (const Usage& one : reached) tell_reached(stored, one);
    }

    void review_some() {
        // Times of expiry are on the wall clock, and the program's deadlines have to follow when that is set.
        const auto offset = loader::wall_clock_offset();
        if (abs(offset - std::exchange(clock_offset_, offset)) > kReviewStep) {
            for (const SessionId session : table_.sessions()) check_soon(session);
        }
        if (steps_left_ == 0) {
            round_ = table_.sessions();
            steps_left_ = kStepsPerReview;
        }
        for (std::size_t count = round_.size() / steps_left_--; count > 0; --count) {
            if (table_.has_raised_alarm(round_.back())) check_soon(round_.back());
            round_.pop_back();
        }
    }

    net::Loop& loop_;
    const net::Host& host_;
    tables::Datapath& datapath_;
    state::Gateway& gateway_;
    std::filesystem::path pins_;
    tables::RuleTable table_;
    tables::UsageBySession inherited_;  ///< What the retired maps read when this began, until they have gone.
    RuleVolumes volumes_;
    RuleBuffers buffers_;
    ApplicationTable applications_;
    SteeredSessions steered_;
    Bridges bridges_;
    SessionRounds rounds_;
    std::vector<RuleListener*> listeners_;
    bool started_ = false;

    // From prepare() to finish().
    Occasion occasion_ = Occasion::added;
    std::unordered_set<SessionId> restored_;

    std::vector<std::function<void()>> waiters_;
    bool settling_ = false;
    std::set<SessionId> unchecked_;
    std::vector<SessionId> round_;  ///< The sessions that this round of reviews has yet to reach.
    std::size_t steps_left_ = 0;
    std::chrono::nanoseconds clock_offset_ = loader::wall_clock_offset();
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();
    net::Loop::Handle turn_;
    net::Loop::Handle checks_;
    net::Loop::Handle reviews_;
    core::Subscription subscription_{gateway_.context, *this};
};

}  // namespace

std::unique_ptr<state::Feature> make_rule_engine(const plane::FeatureContext& context) {
    return std::make_unique<RuleEngine>(context);
}

}  // namespace gtpgw::rules
