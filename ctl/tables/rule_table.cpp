#include "ctl/tables/rule_table.hpp"

#include <algorithm>

#include "loader/pinned_maps.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::tables {

using rules::Cell;
using rules::Ledger;

namespace {

/// That moment on the program's clock.
std::uint64_t program_time_at(Timestamp time) {
    using namespace std::chrono;
    constexpr milliseconds kLongest = years(200);  // More would overflow in nanoseconds.
    const milliseconds left = std::clamp(time - floor<milliseconds>(system_clock::now()), milliseconds(), kLongest);
    return left == milliseconds() ? 1 : loader::program_time() + static_cast<std::uint64_t>(nanoseconds(left).count());
}

/// Writes the counter's limits on time. Returns the time until which its accounts need not look at them.
std::uint64_t write_expiry(gtpgw_quota& quota, const rules::Counter& counter, bool has_started) {
    std::uint64_t expires = counter.expires ? program_time_at(*counter.expires) : GTPGW_UNLIMITED;
    // Only the program knows when the first packet came.
    if (counter.seconds != 0 && has_started) expires = std::min<std::uint64_t>(expires, loader::observe(quota.expires));
    loader::publish(quota.seconds, counter.seconds);
    loader::publish(quota.expires, expires);
    return counter.seconds != 0 && (!has_started || expires == GTPGW_UNLIMITED) ? 1 : expires;
}

bool is_in_old_period(const Ledger::Counter& counter, const rules::Rules& rules) {
    const rules::Counter* wanted = rules.counter(counter.base.counter);
    return wanted != nullptr && wanted->period.value_or(0) != counter.period;
}

void start_periods(Ledger& ledger, const rules::Rules& rules) {
    for (Ledger::Counter& counter : ledger.counters) {
        if (!is_in_old_period(counter, rules)) continue;
        counter.period = rules.counter(counter.base.counter)->period.value_or(0);
        counter.times.first_packet.reset();
    }
}

}  // namespace

// Batches are numbered from the clock, so that they go on rising from those of an earlier process.
RuleTable::RuleTable(const loader::MapRef& cells, const loader::MapRef& ledgers, std::uint32_t slots,
                     const gtpgw_state& state)
    : state_(state), cells_(cells, slots), ledgers_(ledgers), batch_{.number = loader::program_time() / 1000} {
    for (const SessionId session : ledgers_.sessions()) {
        Ledger ledger = ledgers_.get(session);
        ledger.for_each_extent([this](const Ledger::Extent& extent) { cells_.claim(extent); });
        if (ledger.queues.empty()) continue;
        // They count packets that have died with that process.
        for (const Ledger::Queue& queue : std::exchange(ledger.queues, {}))
            ledger.extents.push_back({queue.cell, 1, batch_.number});
        ledgers_.put(session, std::move(ledger));
    }
}

void RuleTable::prepare(Change change, const Session& session, const rules::Places& places,
                        std::span<gtpgw_entry> entries) {
    version_.reset();
    change_ = std::move(change);
    if (session.rules.empty() && ledgers_.get(change_.session).is_empty()) return;

    earlier_ = ledgers_.get(change_.session);
    take_times(earlier_);
    Ledger start = earlier_;
    if (change_.is_new) {
        start.counters.clear();
        for (Ledger::Account& account : start.accounts) account.feeds.clear();
    }
    auto compiled = session.rules.empty() ? rules::Compiled{} : rules::compile(session, change_.rules, places, entries);
    RuleVersion& version =
        version_.emplace(cells_, change_.session, change_.rules, std::move(compiled), std::move(start), batch_.number);
    version.write(change_.is_restored);
    start_periods(version.ledger, change_.rules);
    const std::vector<Traffic> counted = counts_of(version.ledger, cells_);
    for (const rules::Usage& least : change_.least) version.ledger.raise(least, counted);
    write_quotas(version.ledger, change_.rules, counted);
    // The allowances were shares of the old quotas.
    for (const Ledger::Account& account : version.ledger.accounts)
        loader::publish(cells_[account.cell].account.allowance, 0);
    ledgers_.put(change_.session, version.ledger);
    std::ranges::copy(version.entries, entries.begin());
}

std::optional<rules::Rules> RuleTable::finish() {
    if (!version_) return std::nullopt;
    version_->put_in_force();
    if (version_->ledger.has_retired()) batch_.sessions.push_back(change_.session);
    after_release_.erase(change_.session);
    if (!version_->after_release.empty()) after_release_[change_.session] = std::move(version_->after_release);
    version_.reset();
    return std::move(change_.rules);
}

std::optional<SessionId> RuleTable::cancel() {
    if (!version_) return std::nullopt;
    // Some of a refused change's entries may have been in the tables for a moment.
    for (const Ledger::Extent& extent : version_->taken)
        earlier_.extents.push_back({extent.first, extent.size, batch_.number, extent.shared});
    version_.reset();
    ledgers_.put(change_.session, earlier_);
    batch_.sessions.push_back(change_.session);
    return change_.session;
}

std::vector<rules::Usage> RuleTable::usage(SessionId session, bool with_retired) const {
    const Ledger& ledger = ledgers_.get(session);
    return ledger.readings(counts_of(ledger, cells_), with_retired);
}

rules::PacketTimes RuleTable::times_of(std::uint32_t first_packet, std::uint32_t last_packet) const {
    return {loader::time_of_jiffies(state_, first_packet), loader::time_of_jiffies(state_, last_packet)};
}

void RuleTable::take_times(Ledger& ledger) {
    for (const Ledger::Account& account : ledger.accounts) {
        gtpgw_account& cell = cells_[account.cell].account;
        if (account.counts_drops || loader::observe(cell.last_packet) == 0) continue;
        const std::uint32_t first = std::atomic_ref(cell.first_packet).exchange(0);
        const rules::PacketTimes times = times_of(first, std::atomic_ref(cell.last_packet).exchange(0));
        for (const rules::CounterId id : account.feeds) ledger.counter(id)->times.include(times);
    }
}

std::vector<rules::Activity> RuleTable::activity(SessionId session) const {
    const Ledger& ledger = ledgers_.get(session);
    std::vector<rules::Activity> all;
    all.reserve(ledger.counters.size());
    for (const Ledger::Counter& counter : ledger.counters) all.push_back({counter.base.counter, counter.times});
    for (const Ledger::Account& account : ledger.accounts) {
        if (account.counts_drops) continue;
        const gtpgw_account& cell = cells_[account.cell].account;
        const rules::PacketTimes times =
            times_of(loader::observe(cell.first_packet), loader::observe(cell.last_packet));
        for (rules::Activity& one : all) {
            if (std::ranges::count(account.feeds, one.counter) != 0) one.times.include(times);
        }
    }
    return all;
}

void RuleTable::follow_periods(SessionId session, const rules::Rules& rules) {
    const auto is_old = [&](const Ledger::Counter& counter) { return is_in_old_period(counter, rules); };
    if (std::ranges::none_of(ledgers_.get(session).counters, is_old)) return;
    Ledger ledger = ledgers_.get(session);
    take_times(ledger);
    start_periods(ledger, rules);
    ledgers_.put(session, std::move(ledger));
}

bool RuleTable::count_dropped(const Ledger::Queue& queue, std::uint64_t bytes) {
    const Cell account = cells_[queue.rule_cell].rule.dropped;
    if (account == 0) return false;
    loader::add_to(cells_[account].account.packets, 1);
    loader::add_to(cells_[account].account.bytes, bytes);
    return true;
}

void RuleTable::carry_over(SessionId session, std::span<const rules::Usage> readings) {
    Ledger ledger = ledgers_.get(session);
    const std::vector<Traffic> nothing(ledger.accounts.size());
    for (const rules::Usage& reading : readings) ledger.raise(reading, nothing);
    ledgers_.put(session, std::move(ledger));
}

void RuleTable::add_usage(SessionId session, std::span<const rules::Usage> more) {
    Ledger ledger = ledgers_.get(session);
    for (const rules::Usage& one : more) {
        if (Ledger::Counter* counter = ledger.counter(one.counter)) counter->base += one;
    }
    ledgers_.put(session, std::move(ledger));
}

void RuleTable::write_quotas(const Ledger& ledger, const rules::Rules& rules, std::span<const Traffic> counted) {
    std::vector<std::uint64_t> deadlines(ledger.accounts.size(), GTPGW_UNLIMITED);
    for (const Ledger::Counter& counter : ledger.counters) {
        const rules::Counter* wanted = rules.counter(counter.base.counter);
        if (counter.quota == 0 || wanted == nullptr) continue;
        const rules::Volume limits = ledger.quota_on_accounts(counter, wanted->quota, counted);
        gtpgw_quota& quota = cells_[counter.quota].quota;
        loader::publish(quota.uplink, limits.uplink.value_or(GTPGW_UNLIMITED));
        loader::publish(quota.downlink, limits.downlink.value_or(GTPGW_UNLIMITED));
        loader::publish(quota.total, limits.total.value_or(GTPGW_UNLIMITED));

        const std::uint64_t deadline = write_expiry(quota, *wanted, !ledger.reading(counter, counted).is_zero());
        for (std::size_t i = 0; i < deadlines.size(); ++i) {
            if (std::ranges::count(ledger.accounts[i].feeds, wanted->id) != 0)
                deadlines[i] = std::min(deadlines[i], deadline);
        }
    }
    for (std::size_t i = 0; i < deadlines.size(); ++i)
        loader::publish(cells_[ledger.accounts[i].cell].account.deadline,
                        deadlines[i] == GTPGW_UNLIMITED ? 0 : deadlines[i]);
}

bool RuleTable::set_allowances(SessionId session, const rules::Rules& rules, const Volumes& volumes) {
    const Ledger& ledger = ledgers_.get(session);
    const std::vector<Traffic> counted = counts_of(ledger, cells_);
    write_quotas(ledger, rules, counted);
    const std::vector<std::uint64_t> allowances = ledger.allowances(volumes, counted);
    for (std::size_t i = 0; i < allowances.size(); ++i) {
        gtpgw_account& account = cells_[ledger.accounts[i].cell].account;
        std::atomic_ref(account.allowance).store(allowances[i]);
        std::atomic_ref(account.armed).store(session);
    }
    const std::vector<Traffic> since = counts_of(ledger, cells_);
    for (std::size_t i = 0; i < allowances.size(); ++i) {
        if (since[i].bytes != counted[i].bytes && since[i].bytes >= allowances[i]) return false;
    }
    return true;
}

bool RuleTable::has_raised_alarm(SessionId session) const {
    return std::ranges::any_of(ledgers_.get(session).accounts, [this](const Ledger::Account& account) {
        const gtpgw_account& cell = cells_[account.cell].account;
        const std::uint64_t allowance = loader::observe(cell.allowance);
        return loader::observe(cell.armed) == 0 || (allowance != 0 && loader::observe(cell.bytes) >= allowance);
    });
}

std::vector<gtpgw_entry> RuleTable::take_released_entries(SessionId session) {
    auto found = after_release_.extract(session);
    return found ? std::move(found.mapped()) : std::vector<gtpgw_entry>();
}

RuleTable::Batch RuleTable::close_batch() {
    return std::exchange(batch_, {.number = batch_.number + 1});
}

void RuleTable::collect(const Batch& batch) {
    for (const SessionId session : batch.sessions) collect(session, batch.number);
}

void RuleTable::put_off(const Batch& batch) {
    batch_.sessions.insert(batch_.sessions.end(), batch.sessions.begin(), batch.sessions.end());
}

void RuleTable::collect(SessionId session, rules::Batch batch) {
    const auto has_expired = [batch](const auto& part) { return part.retired != 0 && part.retired <= batch; };
    Ledger ledger = ledgers_.get(session);
    const std::vector<Traffic> counted = counts_of(ledger, cells_);
    if (std::ranges::any_of(ledger.accounts, has_expired)) take_times(ledger);
    std::vector<Ledger::Extent> freed;
    std::ranges::copy_if(ledger.extents, std::back_inserter(freed), has_expired);
    for (std::size_t i = 0; i < counted.size(); ++i) {
        Ledger::Account& account = ledger.accounts[i];
        if (has_expired(account)) {
            ledger.set_feeds(account, counted[i], {});
            freed.push_back({account.cell, 1});
        }
        std::erase_if(account.feeds, [&](rules::CounterId id) { return has_expired(*ledger.counter(id)); });
        if (ledger.changed > batch) continue;
        loader::publish(cells_[account.cell].account.suspects, account.suspects);
        account.earlier.reset();
    }
    std::erase_if(ledger.accounts, has_expired);
    std::erase_if(ledger.counters, has_expired);
    std::erase_if(ledger.extents, has_expired);
    ledgers_.put(session, std::move(ledger));
    for (const Ledger::Extent& extent : freed) cells_.give_back(extent);
}

}  // namespace gtpgw::tables
