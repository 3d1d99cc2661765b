#include "loader/policy_accounts.hpp"

#include <algorithm>
#include <utility>

#include "loader/shared_memory.hpp"

namespace gtpgw::loader {
namespace {

using rules::Direction;

constexpr std::array kBothDirections{Direction::uplink, Direction::downlink};

Direction direction_of(const gtpgw_account& account) {
    return static_cast<Direction>(account.direction);
}

auto& traffic_in(auto& usage, Direction direction) {
    return direction == Direction::uplink ? usage.uplink : usage.downlink;
}

/// Rates below 1 kbit/s count as that, so that the cost of the longest packet fits 64 bits.
std::uint64_t cost_of_byte(std::uint64_t bits_per_second) {
    constexpr std::uint64_t kAtOneBitPerSecond = (8'000'000'000 * GTPGW_METER_TICKS_PER_NS) << GTPGW_METER_COST_SHIFT;
    return kAtOneBitPerSecond / std::max<std::uint64_t>(bits_per_second, 1000);
}

void set_rate(gtpgw_account& account, std::uint64_t bits_per_second) {
    const std::uint64_t cost = cost_of_byte(bits_per_second);
    if (cost == account.cost) return;
    publish(account.cost, cost);
    // A debt is a time, and one run up at a low rate would stall a high one.
    publish(account.due, std::min(observe(account.due), observe(account.allowed)));
}

std::uint64_t left_of(std::optional<std::uint64_t> limit, std::uint64_t used) {
    return limit ? *limit - std::min(*limit, used) : GTPGW_NO_ALARM;
}

template <typename Id>
std::optional<Id> nth(const std::vector<Id>& ids, std::size_t index) {
    return index < ids.size() ? std::optional(ids[index]) : std::nullopt;
}

}  // namespace

Accounts::Accounts(const MapRef& map, std::uint32_t slots)
    : accounts_(map, GTPGW_ACCOUNT_CHUNK), slots_(slots), pool_(gtpgw_account_home(slots, 0)) {
    accounts_.for_each([this](std::uint32_t index, const gtpgw_account& account) {
        if (account.session != 0) sessions_[account.session].push_back({.index = index});
    });
}

std::span<const Accounts::Held> Accounts::held_by(SessionId session) const {
    const auto found = sessions_.find(session);
    return found == sessions_.end() ? std::span<const Held>() : found->second;
}

std::vector<SessionId> Accounts::sessions() const {
    return keys_of(sessions_);
}

std::uint32_t Accounts::home_of(const gtpgw_entry& entry) const {
    return gtpgw_account_home(gtpgw_home(entry.id, entry.scope, slots_ - 1), core::is_uplink(entry) ? 0 : 1);
}

std::uint32_t Accounts::find_meter(SessionId session, Direction direction, rules::MeterId meter) const {
    for (const Held& held : held_by(session)) {
        const gtpgw_account& account = accounts_[held.index];
        if (account.has_meter != 0 && account.meter == meter && direction_of(account) == direction) return held.index;
    }
    return 0;
}

std::uint32_t Accounts::find_counter(SessionId session, Direction direction, rules::CounterId counter) const {
    for (const Held& held : held_by(session)) {
        const gtpgw_account& account = accounts_[held.index];
        if (account.has_counter != 0 && account.counter == counter && direction_of(account) == direction) {
            return held.index;
        }
    }
    return 0;
}

Accounts::Held& Accounts::host(SessionId session, Direction direction, std::uint32_t existing, std::uint32_t home) {
    if (batch_.sessions.empty() || batch_.sessions.back() != session) batch_.sessions.push_back(session);
    if (existing != 0) return *std::ranges::find(sessions_.at(session), existing, &Held::index);

    const auto is_free = [this](std::uint32_t index) { return accounts_.make(index).session == 0; };
    const std::uint32_t index = home != 0 && is_free(home) ? home : pool_.take(is_free);
    accounts_[index] = {.direction = static_cast<std::uint8_t>(direction)};
    publish(accounts_[index].session, session);
    return sessions_[session].emplace_back(Held{.index = index});
}

void Accounts::provide(SessionId session, const rules::Rules& rules, const Wanted& wanted, std::uint32_t home) {
    const std::uint32_t meter = wanted.meter ? find_meter(session, wanted.direction, *wanted.meter) : 0;
    std::uint32_t counter = wanted.counter ? find_counter(session, wanted.direction, *wanted.counter) : 0;

    if (wanted.counter && counter == 0) {
        Held& held = host(session, wanted.direction, meter != 0 && accounts_[meter].has_counter == 0 ? meter : 0, home);
        held.counter_retired = batch_.number;
        counter = held.index;
        gtpgw_account& account = accounts_[counter];
        account.packets = account.bytes = 0;
        account.alarm = GTPGW_NO_ALARM;
        account.counter = *wanted.counter;
        publish(account.has_counter, 1);
    }
    if (wanted.meter && meter == 0) {
        Held& held =
            host(session, wanted.direction, counter != 0 && accounts_[counter].has_meter == 0 ? counter : 0, home);
        held.meter_retired = batch_.number;
        gtpgw_account& account = accounts_[held.index];
        account.due = account.allowed = 0;
        account.cost = cost_of_byte(rules.meter(*wanted.meter)->gate(wanted.direction).bits_per_second);
        account.meter = *wanted.meter;
        publish(account.has_meter, 1);
    }
}

void Accounts::provide_all(const rules::RuledSession& ruled, std::span<const gtpgw_entry> entries) {
    const SessionId session = ruled.session.id;
    const auto provide_for = [&](const rules::Rule& rule, std::uint32_t home) {
        const std::vector<rules::MeterId> meters = ruled.rules.limiting_meters(rule);
        for (std::size_t i = 0; i < std::max(meters.size(), rule.counters.size()); ++i) {
            provide(session, ruled.rules, {rule.direction, nth(meters, i), nth(rule.counters, i)}, home);
        }
    };
    // The downlink chooses first, as a tunnel from the control plane may share its meter and counter.
    for (const bool from_core : {true, false}) {
        for (const gtpgw_entry& entry : entries) {
            if (core::is_uplink(entry) == from_core) continue;
            if (const rules::Rule* rule = rules::find_shortcut(entry, ruled).rule) provide_for(*rule, home_of(entry));
        }
    }
    for (const rules::Rule& rule : ruled.rules.rules) provide_for(rule, 0);
    // A counter exists even while no rule names it.
    for (const rules::Counter& counter : ruled.rules.counters) {
        if (find_counter(session, Direction::downlink, counter.id) == 0)
            provide(session, ruled.rules, {.counter = counter.id});
    }
}

void Accounts::retain(SessionId session, const rules::Rules& rules) {
    const auto found = sessions_.find(session);
    if (found == sessions_.end()) return;
    bool retires = false;
    const auto mark = [&](std::uint64_t& retired, bool stays) {
        retired = stays ? 0 : retired != 0 ? retired : batch_.number;
    };
    for (Held& held : found->second) {
        gtpgw_account& account = accounts_[held.index];
        const rules::Meter* meter = account.has_meter != 0 ? rules.meter(account.meter) : nullptr;
        const std::uint64_t rate = meter != nullptr ? meter->gate(direction_of(account)).bits_per_second : 0;
        const bool counts = account.has_counter != 0 && rules.counter(account.counter) != nullptr;
        if (rate != 0) set_rate(account, rate);
        mark(held.meter_retired, rate != 0 || account.has_meter == 0);
        mark(held.counter_retired, counts || account.has_counter == 0);
        retires |= held.meter_retired != 0 || held.counter_retired != 0 || (rate == 0 && !counts);
    }
    if (retires) batch_.sessions.push_back(session);
}

void Accounts::abandon(SessionId session) {
    for (const Held& held : held_by(session)) {
        gtpgw_account& account = accounts_[held.index];
        account.has_meter = account.has_counter = 0;
        batch_.abandoned.push_back(held.index);
    }
    sessions_.erase(session);
}

std::vector<rules::Usage> Accounts::usage(SessionId session, bool with_retired) const {
    std::vector<rules::Usage> all;
    for (const Held& held : held_by(session)) {
        const gtpgw_account& account = accounts_[held.index];
        if (account.has_counter == 0 || (held.counter_retired != 0 && !with_retired)) continue;
        auto place = std::ranges::lower_bound(all, account.counter, {}, &rules::Usage::counter);
        if (place == all.end() || place->counter != account.counter) place = all.insert(place, {account.counter});
        traffic_in(*place, direction_of(account)) = {observe(account.packets), observe(account.bytes)};
    }
    return all;
}

void Accounts::resume(SessionId session, const rules::Rules& rules, const rules::Usage& stored) {
    for (const Direction direction : kBothDirections) {
        const Traffic& traffic = traffic_in(stored, direction);
        if (traffic == Traffic{}) continue;
        provide(session, rules, {.direction = direction, .counter = stored.counter});
        gtpgw_account& account = accounts_[find_counter(session, direction, stored.counter)];
        add_to(account.packets, left_of(traffic.packets, observe(account.packets)));
        add_to(account.bytes, left_of(traffic.bytes, observe(account.bytes)));
    }
}

bool Accounts::set_alarm(SessionId session, const rules::Usage& usage, std::span<const rules::Volume> volumes) {
    bool in_time = true;
    for (const Direction direction : kBothDirections) {
        const std::uint32_t index = find_counter(session, direction, usage.counter);
        if (index == 0) continue;
        const std::uint64_t used = traffic_in(usage, direction).bytes;
        std::uint64_t margin = GTPGW_NO_ALARM - 1 - used;  // That very value says that it has gone off.
        for (const rules::Volume& volume : volumes) {
            // A total cannot be reached before one of the directions has used half of what is left.
            const std::uint64_t total = left_of(volume.total, usage.uplink.bytes + usage.downlink.bytes);
            margin = std::min({margin, left_of(traffic_in(volume, direction), used), total - total / 2});
        }
        gtpgw_account& account = accounts_[index];
        std::atomic_ref(account.alarm).store(used + margin);
        in_time &= std::atomic_ref(account.bytes).load() < used + margin;
    }
    return in_time;
}

bool Accounts::has_raised_alarm(SessionId session) const {
    return std::ranges::any_of(held_by(session), [this](const Held& held) {
        const gtpgw_account& account = accounts_[held.index];
        const std::uint64_t alarm = observe(account.alarm);
        return account.has_counter != 0 && (alarm == GTPGW_NO_ALARM || observe(account.bytes) >= alarm);
    });
}

Accounts::Batch Accounts::close_batch() {
    return std::exchange(batch_, {.number = batch_.number + 1});
}

void Accounts::free_account(std::uint32_t index) {
    publish(accounts_[index].session, 0);
    pool_.give_back(index);
}

void Accounts::collect(const Batch& batch, bool committed) {
    for (const std::uint32_t index : batch.abandoned) free_account(index);
    if (!committed) return;
    const auto expire = [&](std::uint64_t& retired, std::uint8_t& present) {
        if (retired != 0 && retired <= batch.number) retired = present = 0;
    };
    for (const SessionId session : batch.sessions) {
        const auto found = sessions_.find(session);
        if (found == sessions_.end()) continue;
        for (Held& held : found->second) {
            gtpgw_account& account = accounts_[held.index];
            expire(held.meter_retired, account.has_meter);
            expire(held.counter_retired, account.has_counter);
            if (account.has_meter == 0 && account.has_counter == 0) free_account(std::exchange(held.index, 0));
        }
        std::erase_if(found->second, [](const Held& held) { return held.index == 0; });
        if (found->second.empty()) sessions_.erase(found);
    }
}

}  // namespace gtpgw::loader
