#include "loader/policy_lists.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "loader/shared_memory.hpp"

namespace gtpgw::loader {
namespace {

using rules::Rule;

bool forwards(const gtpgw_verdict& verdict) {
    return verdict.action == GTPGW_ACTION_FORWARD || verdict.action == GTPGW_ACTION_RELAY;
}

bool has_checks(const gtpgw_entry& entry) {
    return (entry.policy & (GTPGW_POLICY_CHECK_QFI | GTPGW_POLICY_CHECK_MULTICAST)) != 0;
}

}  // namespace

const RuleQueue* queue_for(const Binding* binding, rules::RuleId rule) {
    if (binding == nullptr) return nullptr;
    const auto found = std::ranges::find(binding->queues, rule, &RuleQueue::rule);
    return found == binding->queues.end() ? nullptr : &*found;
}

/// Writes one version.
class RuleLists::Writer {
public:
    Writer(RuleLists& lists, const rules::RuledSession& ruled)
        : lists_(lists), accounts_(lists.accounts_), ruled_(ruled), id_(ruled.session.id), old_(lists.find(id_)) {}

    void write(std::span<gtpgw_entry> entries) {
        binding().buffer_packets = std::min(ruled_.rules.buffer_packets, rules::kMaxBufferPackets);
        for (const Rule& rule : ruled_.rules.rules) provide_queue(rule);

        std::vector<bool> direct;
        for (gtpgw_entry& entry : entries) {
            direct.push_back(!take_shortcut(entry));
            if (direct.back() || has_checks(entry) || is_held(entry)) first_rules_[rules::source_of(entry, ruled_)] = 0;
        }
        write_list();
        for (std::size_t index = 0; index < entries.size(); ++index) link(entries[index], direct[index]);
    }

private:
    Binding& binding() { return lists_.prepared_; }

    void provide_queue(const Rule& rule) {
        const gtpgw_verdict verdict = rules::verdict_of(rule, ruled_);
        const bool buffering = verdict.action == GTPGW_ACTION_BUFFER;
        const RuleQueue* old = queue_for(old_, rule.id);
        if (old != nullptr && lists_.queue_of(*old).holding == 0) old = nullptr;
        if (!buffering && (old == nullptr || !forwards(verdict))) return;

        const RuleQueue queue{rule.id, old != nullptr ? old->cell : lists_.take_cell(), buffering, rule.notify};
        if (old == nullptr) {
            lists_.queue_of(queue) = {.used = 1, .holding = 1, .limit = binding().buffer_packets, .rule = rule.id};
        }
        binding().queues.push_back(queue);
    }

    /// The meters first. One that shares an account with one of the counters takes that along.
    [[nodiscard]] std::vector<std::uint32_t> accounts_of(const Rule& rule) const {
        std::vector<std::uint32_t> all;
        for (const rules::MeterId meter : ruled_.rules.limiting_meters(rule)) {
            all.push_back(accounts_.find_meter(id_, rule.direction, meter) | GTPGW_POLICY_METER);
        }
        for (const rules::CounterId counter : rule.counters) {
            const std::uint32_t index = accounts_.find_counter(id_, rule.direction, counter);
            const auto shared = std::ranges::find(all, index | GTPGW_POLICY_METER);
            (shared != all.end() ? *shared : all.emplace_back(index)) |= GTPGW_POLICY_COUNT;
        }
        return all;
    }

    [[nodiscard]] bool has_quota(rules::CounterId counter) const {
        return ruled_.rules.counter(counter)->quota != rules::Volume{};
    }

    /// Gives the entry an action of its own, and says whether packets may take it. End Markers do in any case.
    bool take_shortcut(gtpgw_entry& entry) {
        const auto [rule, checks] = rules::find_shortcut(entry, ruled_);
        if (rule == nullptr) {
            const rules::Source source = rules::source_of(entry, ruled_);
            for (const Rule& last : ruled_.rules.rules) {
                if (last.from_tunnel == source) rules::adopt_verdict(entry, rules::verdict_of(last, ruled_));
            }
            return false;
        }
        const gtpgw_verdict verdict = rules::verdict_of(*rule, ruled_);
        rules::adopt_verdict(entry, verdict);
        if ((checks & GTPGW_POLICY_CHECK_QFI) != 0) entry.qfi = rule->qfis.front();
        entry.policy = checks;
        if (!forwards(verdict)) return verdict.action == GTPGW_ACTION_DROP;

        const std::vector<std::uint32_t> accounts = accounts_of(*rule);
        if (accounts.size() == 1) entry.policy |= accounts.front();
        return accounts.size() <= 1 && std::ranges::none_of(rule->counters, [&](auto id) { return has_quota(id); });
    }

    bool is_held(const gtpgw_entry& entry) {
        const Rule* rule = rules::find_shortcut(entry, ruled_).rule;
        return rule != nullptr && queue_for(&binding(), rule->id) != nullptr;
    }

    gtpgw_rule_cell& add_cell() { return lists_.cells_[binding().cells.emplace_back(lists_.take_cell())]; }

    std::uint32_t write_quotas(const Rule& rule) {
        std::uint32_t first = 0;
        for (const rules::CounterId counter : rule.counters) {
            if (!has_quota(counter)) continue;
            const rules::Volume& quota = ruled_.rules.counter(counter)->quota;
            constexpr std::uint64_t kNone = UINT64_MAX;
            add_cell().quota = {.used = 1,
                                .next = first,
                                .accounts = {accounts_.find_counter(id_, rules::Direction::uplink, counter),
                                             accounts_.find_counter(id_, rules::Direction::downlink, counter)},
                                .limits = {quota.uplink.value_or(kNone), quota.downlink.value_or(kNone)},
                                .total = quota.total.value_or(kNone)};
            first = binding().cells.back();
        }
        return first;
    }

    /// Puts the rule in front of `next`, and returns where it starts.
    std::uint32_t write_rule(const Rule& rule, std::uint32_t next) {
        gtpgw_verdict verdict = rules::verdict_of(rule, ruled_);
        if (forwards(verdict)) {
            verdict.quota = write_quotas(rule);
            std::ranges::copy(accounts_of(rule), verdict.accounts);
        }
        if (const RuleQueue* queue = queue_for(&binding(), rule.id)) verdict.queue = queue->cell;
        for (gtpgw_match match : rules::matches_of(rule, ruled_)) {
            match.next = next;
            add_cell().rule = {verdict, match};
            next = binding().cells.back();
        }
        return next;
    }

    /// One list for all the sources that need one, as entries of several may reach it through the same account. It is
    /// written from its end.
    void write_list() {
        for (auto& [source, first] : first_rules_) {
            for (auto rule = ruled_.rules.rules.rbegin(); rule != ruled_.rules.rules.rend(); ++rule) {
                if (rule->from_tunnel == source) first = binding().first = write_rule(*rule, binding().first);
            }
        }
    }

    void link(gtpgw_entry& entry, bool direct) {
        const auto found = first_rules_.find(rules::source_of(entry, ruled_));
        if (found == first_rules_.end()) return;
        const std::uint32_t first = found->second != 0 ? found->second : GTPGW_POLICY_NO_RULES;
        if (!direct && has_checks(entry)) {
            if ((entry.policy & GTPGW_POLICY_ACCOUNT) != 0) {
                list_account(entry.policy & GTPGW_POLICY_INDEX);
            } else {
                entry.policy |= first;
            }
        }
        if (!direct && !is_held(entry)) return;
        if (!direct) binding().after_release.push_back(entry);
        entry.policy = first;
    }

    /// An account that leads to the version in use does so until finish().
    void list_account(std::uint32_t account) {
        std::uint64_t& list = lists_.lists_.make(account);
        if (old_ == nullptr || std::ranges::count(old_->listed, account) == 0) publish(list, binding().first);
        binding().listed.push_back(account);
    }

    RuleLists& lists_;
    Accounts& accounts_;
    const rules::RuledSession& ruled_;
    SessionId id_;
    const Binding* old_;
    std::map<rules::Source, std::uint32_t> first_rules_;  ///< For the sources whose packets may need classifying.
};

RuleLists::RuleLists(const MapRef& cells, const MapRef& lists, Accounts& accounts)
    : cells_(cells, GTPGW_RULE_CHUNK), lists_(lists, GTPGW_ACCOUNT_CHUNK), accounts_(accounts) {
    cells_.for_each([this](std::uint32_t index, gtpgw_rule_cell& cell) {
        if (index == 0) {
            publish(cell.releasing, 0);
        } else if (cell.used != 0) {
            inherited_.push_back(index);
        }
    });
}

std::uint32_t RuleLists::take_cell() {
    return fresh_.emplace_back(pool_.take([this](std::uint32_t index) { return cells_.make(index).used == 0; }));
}

void RuleLists::prepare(const rules::RuledSession& ruled, std::span<gtpgw_entry> entries) {
    cancel();
    Writer(*this, ruled).write(entries);
}

void RuleLists::cancel() {
    // Some of a refused change's entries may have been in the tables for a moment.
    retired_.insert(retired_.end(), fresh_.begin(), fresh_.end());
    fresh_.clear();
    prepared_ = {};
}

void RuleLists::finish(SessionId session) {
    for (const std::uint32_t account : prepared_.listed) publish(lists_[account], prepared_.first);
    for (const RuleQueue& queue : prepared_.queues) {
        // While a full buffer leaves, newer packets need room behind it.
        publish(queue_of(queue).limit, prepared_.buffer_packets + (queue.buffering ? 0 : rules::kMaxBufferPackets));
    }
    if (const auto old = bindings_.extract(session)) {
        retired_.insert(retired_.end(), old.mapped().cells.begin(), old.mapped().cells.end());
        for (const RuleQueue& queue : old.mapped().queues) {
            if (std::ranges::count(prepared_.queues, queue.cell, &RuleQueue::cell) == 0) retired_.push_back(queue.cell);
        }
    }
    if (!prepared_.cells.empty() || !prepared_.queues.empty()) bindings_.emplace(session, std::move(prepared_));
    fresh_.clear();
    prepared_ = {};
}

Binding* RuleLists::find(SessionId session) {
    const auto found = bindings_.find(session);
    return found == bindings_.end() ? nullptr : &found->second;
}

std::vector<SessionId> RuleLists::sessions() const {
    return keys_of(bindings_);
}

void RuleLists::set_releasing(bool releasing) {
    publish(cells_.make(0).releasing, releasing ? 1 : 0);
}

void RuleLists::retire_inherited() {
    retired_.insert(retired_.end(), inherited_.begin(), inherited_.end());
    inherited_ = std::vector<std::uint32_t>();
}

std::vector<std::uint32_t> RuleLists::take_retired() {
    return std::exchange(retired_, {});
}

void RuleLists::collect(std::span<const std::uint32_t> cells) {
    for (const std::uint32_t index : cells) {
        cells_[index].used = 0;
        pool_.give_back(index);
    }
}

}  // namespace gtpgw::loader
