// The feature that keeps every session's usage: while it lasts, when it ends, and when a pair's roles change.
#include <set>
#include <unordered_set>

#include "ctl/store/record_fields.hpp"
#include "ctl/usage/keeper/checkpoints.hpp"
#include "ctl/usage/keeper/usage_keeper.hpp"
#include "ctl/usage/service.hpp"
#include "loader/pins.hpp"

namespace gtpgw::usage {

/// What one gateway of a pair has counted and the other has not got.
struct UnstoredUsage {
    struct Item {
        std::string record;  ///< Says whose it is, also if the session has ended meanwhile.
        std::string usage;
    };
    std::vector<Item> items;
};

void fields(Is<UnstoredUsage::Item> auto& item, auto&& field) {
    field(1, item.record);
    field(2, item.usage);
}

void fields(Is<UnstoredUsage> auto& unstored, auto&& field) {
    field(1, unstored.items);
}

namespace {

constexpr std::uint64_t kFinalRecordsKept = 1'000'000;

class UsageKeeper final : public state::Feature, public Service, private core::UsageRecorder, private core::Observer {
public:
    UsageKeeper(const plane::FeatureContext& context, rules::RuleService& rules)
        : gateway_(context.plane.gateway),
          tables_(context.plane.datapath.tables()),
          rules_(rules),
          pins_(context.workspace.directories().pins()),
          checkpoints_(context, rules, [this](SessionId session) { return ended_.contains(session); }),
          records_(gateway_.transaction) {
        gateway_.context.usage = this;
        context.plane.features.usage = this;
    }
    ~UsageKeeper() override { gateway_.context.usage = nullptr; }
    UsageKeeper(const UsageKeeper&) = delete;
    UsageKeeper& operator=(const UsageKeeper&) = delete;

    void start() override {
        if (!checkpoints_.has_resumed()) resume();
    }

    void set_owner(Owner* owner) override { owner_ = owner; }
    void add_record(const UsageRecord& record) override {
        if (has_usage(record)) records_.add(record, record_limit());
    }
    void describe(Status& status) override {
        if (const auto warning = records_.warning(record_limit())) status.warnings.push_back(*warning);
    }

    void store_all() override { checkpoints_.store_all(); }

    // The counts of retired maps are yet to be added to the new ones, and would then be there twice.
    void resume() override {
        if (!loader::has_retired_pins(pins_)) checkpoints_.resume();
    }

    [[nodiscard]] std::string unstored_usage() const override {
        UnstoredUsage unstored;
        checkpoints_.scan_groups([&](SessionId group, std::span<const SessionUsage> sessions) {
            const std::vector<SessionUsage> stored = load_group(gateway_.transaction, group);
            for (const SessionUsage& now : sessions) {
                const auto earlier = std::ranges::find(stored, now.session, &SessionUsage::session);
                const SessionUsage more = earlier == stored.end() ? now : excess(now, *earlier);
                const auto session = more.is_zero() ? std::nullopt : gateway_.sessions.find(now.session);
                if (!session) continue;
                unstored.items.push_back(
                    {encode_record(start_record(*session, core::EndCause::late)), encode_usage(more)});
            }
        });
        return store::body_of(unstored);
    }

    // The store goes first. If the controller dies before the maps follow, the next one raises them.
    void add_unstored(std::string_view encoded, const std::function<void()>& also) override {
        std::vector<SessionUsage> additions;
        gateway_.transaction.run([&] {
            std::vector<SessionUsage> sums;
            for (const UnstoredUsage::Item& item : store::read_fields<UnstoredUsage>(encoded).items) {
                const UsageRecord record = decode_record(item.record);
                SessionUsage more = decode_usage(record.session, item.usage);
                // The other gateway may have given the id to a session that it could never acknowledge.
                if (const auto session = gateway_.sessions.find(record.session);
                    !session || session->started != record.started) {
                    add_late(record, more);
                    continue;
                }
                sums.push_back(checkpoints_.read(record.session) += more);
                additions.push_back(std::move(more));
            }
            save_usage(gateway_.transaction, sums);
            also();
        });
        for (const SessionUsage& more : additions) checkpoints_.add(more);
    }

private:
    /// Room for the end of all sessions at once, twice.
    [[nodiscard]] std::uint64_t record_limit() const {
        return std::max(kFinalRecordsKept, 2 * std::uint64_t{tables_.max_sessions()});
    }

    void on_rolled_back() override {
        changed_.clear();
        checkpoints_.repeat_round();
    }

    void on_restored() override {
        changed_.clear();
        std::erase_if(ended_, [this](SessionId id) { return gateway_.sessions.find(id).has_value(); });
        if (gateway_.ha_state() != state::HaState::standby) resume();
    }

    // So the store never has less than a report that is committed with this change.
    void record_change(const Session& session) override {
        if (checkpoints_.has_resumed() && !checkpoints_.read(session.id).is_zero()) changed_.insert(session.id);
    }

    void flush() override {
        std::vector<SessionUsage> sessions;
        for (const SessionId id : std::exchange(changed_, {}))
            sessions.push_back(ended_.contains(id) ? SessionUsage{id} : checkpoints_.read(id));
        save_usage(gateway_.transaction, sessions);
    }

    void record_end(const Session& session, core::EndCause cause) override {
        const SessionUsage last = checkpoints_.read(session.id);
        if (!last.is_zero()) changed_.insert(session.id);
        gateway_.transaction.on_rollback([this, last] {
            ended_.erase(last.session);
            checkpoints_.raise(last);
        });
        if (cause == core::EndCause::reported) return tables_.forget_traffic(session.id);

        UsageRecord record = start_record(session, cause);
        record.uplink = last.traffic.uplink;
        record.downlink = last.traffic.downlink;
        if (!session.owner.empty() && owner_ != nullptr) owner_->take_final_usage(session, last, cause, record);
        add_record(record);

        // Other processors may be in the middle of the session's last packets.
        ended_.insert(session.id);
        rules_.settle(session.id, [this, record = std::move(record), last](std::vector<rules::Usage> counters) {
            if (ended_.erase(last.session) == 0) return;
            std::erase_if(counters, [&](const rules::Usage& counter) {
                return std::ranges::count(last.counters, counter.counter, &rules::Usage::counter) == 0;
            });
            const SessionUsage late = excess({last.session, tables_.traffic(last.session), std::move(counters)}, last);
            tables_.forget_traffic(last.session);
            if (late.is_zero()) return;
            gateway_.transaction.commit_soon();
            add_late(record, late);
        });
    }

    /// A control plane has been told of the session's counters, and anyone else of its totals.
    void add_late(UsageRecord record, const SessionUsage& late) {
        record.cause = cause_name(core::EndCause::late);
        record.urrs.clear();
        record.uplink = late.traffic.uplink;
        record.downlink = late.traffic.downlink;
        if (!record.owner.empty() && !late.counters.empty()) {
            const rules::Usage most = std::ranges::max(
                late.counters, {}, [](const rules::Usage& one) { return one.uplink.bytes + one.downlink.bytes; });
            record.uplink = most.uplink;
            record.downlink = most.downlink;
        }
        add_record(record);
    }

    state::Gateway& gateway_;
    tables::MapTables& tables_;
    rules::RuleService& rules_;
    std::filesystem::path pins_;
    std::unordered_set<SessionId> ended_;  ///< Until their last packets are counted.
    std::set<SessionId> changed_;          ///< Those whose usage the next commit has to store.
    Checkpoints checkpoints_;
    FinalRecords records_;
    Owner* owner_ = nullptr;
    core::Subscription subscription_{gateway_.context, *this};
};

}  // namespace

std::unique_ptr<state::Feature> make_usage_keeper(const plane::FeatureContext& context, rules::RuleService& rules) {
    return std::make_unique<UsageKeeper>(context, rules);
}

}  // namespace gtpgw::usage
