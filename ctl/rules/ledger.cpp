#include "ctl/rules/ledger.hpp"

#include <algorithm>
#include <array>

namespace gtpgw::rules {
namespace {

using core::excess;

Traffic& traffic_in(Usage& usage, const Ledger::Account& account) {
    if (account.direction == Direction::uplink) return account.counts_drops ? usage.dropped_uplink : usage.uplink;
    return account.counts_drops ? usage.dropped_downlink : usage.downlink;
}

bool feeds(const Ledger::Account& account, CounterId counter) {
    return std::ranges::find(account.feeds, counter) != account.feeds.end();
}

std::uint64_t saturated_sum(std::uint64_t one, std::uint64_t other) {
    return one + std::min<std::uint64_t>(other, GTPGW_UNLIMITED - one);
}

/// One of the three limits that a volume may have.
struct Limit {
    std::optional<std::uint64_t> Volume::* value;
    std::optional<Direction> direction;  ///< Empty for the total.

    [[nodiscard]] std::uint64_t used(const Usage& usage) const {
        return (direction != Direction::downlink ? usage.uplink.bytes : 0) +
               (direction != Direction::uplink ? usage.downlink.bytes : 0);
    }
    [[nodiscard]] bool covers(const Ledger::Account& account, CounterId counter) const {
        return account.retired == 0 && !account.counts_drops && feeds(account, counter) &&
               direction.value_or(account.direction) == account.direction;
    }
};

constexpr std::array kLimits{Limit{&Volume::total, std::nullopt}, Limit{&Volume::uplink, Direction::uplink},
                             Limit{&Volume::downlink, Direction::downlink}};

/// The fewest bytes that must still be dropped before the volume's limits on drops are reached; 0 for never again.
std::uint64_t drops_left(const Volume& volume, const Traffic& dropped) {
    constexpr std::uint64_t kShortestPacket = 14;
    if (!volume.dropped_downlink && !volume.dropped_downlink_packets) return 0;
    const std::uint64_t packets = excess(volume.dropped_downlink_packets.value_or(GTPGW_UNLIMITED), dropped.packets);
    return std::min(excess(volume.dropped_downlink.value_or(GTPGW_UNLIMITED), dropped.bytes),
                    std::min<std::uint64_t>(packets, GTPGW_UNLIMITED / kShortestPacket) * kShortestPacket);
}

CounterId id_of(const Ledger::Counter& counter) {
    return counter.base.counter;
}

}  // namespace

Ledger::Counter* Ledger::counter(CounterId id) {
    const auto found = std::ranges::find(counters, id, id_of);
    return found == counters.end() ? nullptr : &*found;
}

const Ledger::Queue* Ledger::queue(RuleId rule) const {
    const auto found = std::ranges::find(queues, rule, &Queue::rule);
    return found == queues.end() ? nullptr : &*found;
}

bool Ledger::is_empty() const {
    return accounts.empty() && counters.empty() && meters.empty() && queues.empty() && tables.empty() &&
           extents.empty();
}

bool Ledger::has_retired() const {
    const auto is_retired = [](const auto& part) { return part.retired != 0; };
    return std::ranges::any_of(accounts, is_retired) || std::ranges::any_of(counters, is_retired) ||
           std::ranges::any_of(extents, is_retired);
}

Cell Ledger::table(Learning kind) const {
    const auto found = std::ranges::find(tables, kind, &Table::kind);
    return found == tables.end() ? 0 : found->first;
}

void Ledger::for_each_extent(const std::function<void(const Extent&)>& visit) const {
    for (const Account& account : accounts) visit({account.cell, 1});
    for (const Meter& meter : meters) visit({.first = meter.cell, .size = 1, .shared = meter.shared});
    for (const Queue& one : queues) visit({one.cell, 1});
    for (const Table& one : tables) visit({one.first, cells_of(one.kind)});
    std::ranges::for_each(extents, visit);
}

void Ledger::set_feeds(Account& account, const Traffic& counted, std::vector<CounterId> wanted) {
    for (Counter& one : counters) {
        const bool will_feed = std::ranges::find(wanted, id_of(one)) != wanted.end();
        if (will_feed == feeds(account, id_of(one))) continue;
        traffic_in(one.base, account) += will_feed ? Traffic{-counted.packets, -counted.bytes} : counted;
    }
    account.feeds = std::move(wanted);
}

Usage Ledger::reading(const Counter& counter, std::span<const Traffic> counted) const {
    Usage usage = counter.base;
    for (std::size_t i = 0; i < accounts.size(); ++i) {
        if (feeds(accounts[i], usage.counter)) traffic_in(usage, accounts[i]) += counted[i];
    }
    return usage;
}

std::vector<Usage> Ledger::readings(std::span<const Traffic> counted, bool with_retired) const {
    std::vector<Usage> all;
    all.reserve(counters.size());
    for (const Counter& one : counters) {
        if (with_retired || one.retired == 0) all.push_back(reading(one, counted));
    }
    return all;
}

void Ledger::raise(const Usage& least, std::span<const Traffic> counted) {
    Counter* found = counter(least.counter);
    if (found != nullptr) found->base += rules::excess(least, reading(*found, counted));
}

std::vector<std::uint64_t> Ledger::allowances(std::span<const std::pair<CounterId, Volume>> volumes,
                                              std::span<const Traffic> counted) const {
    std::vector<std::uint64_t> all(accounts.size(), GTPGW_UNLIMITED);
    for (const auto& watched : volumes) {
        const CounterId id = watched.first;
        const Volume& volume = watched.second;
        const auto found = std::ranges::find(counters, id, id_of);
        if (found == counters.end() || volume == Volume{}) continue;
        const Usage usage = reading(*found, counted);
        for (std::size_t i = 0; i < accounts.size(); ++i) {
            if (accounts[i].counts_drops) continue;
            if (feeds(accounts[i], id) && (accounts[i].retired != 0 || has_reached(usage, volume))) all[i] = 0;
        }
        // A limit cannot be reached before one of the accounts has used its share of what is left.
        const auto share_out = [&](std::uint64_t left, const auto& is_covered) {
            const auto sharers = static_cast<std::uint64_t>(std::ranges::count_if(accounts, is_covered));
            for (std::size_t i = 0; left != 0 && i < accounts.size(); ++i) {
                if (is_covered(accounts[i]))
                    all[i] = std::min(all[i], saturated_sum(counted[i].bytes, (left - 1) / sharers + 1));
            }
        };
        for (const Limit& limit : kLimits) {
            if (!(volume.*limit.value)) continue;
            share_out(excess(*(volume.*limit.value), limit.used(usage)),
                      [&](const Account& account) { return limit.covers(account, id); });
        }
        share_out(drops_left(volume, usage.dropped_downlink), [&](const Account& account) {
            return account.counts_drops && account.direction == Direction::downlink && feeds(account, id);
        });
    }
    return all;
}

Volume Ledger::quota_on_accounts(const Counter& counter, const Volume& quota, std::span<const Traffic> counted) const {
    const Usage usage = reading(counter, counted);
    Volume limits;
    for (const Limit& limit : kLimits) {
        if (!(quota.*limit.value)) continue;
        std::uint64_t sum = excess(*(quota.*limit.value), limit.used(usage));
        for (std::size_t i = 0; i < accounts.size(); ++i) {
            if (limit.covers(accounts[i], usage.counter)) sum = saturated_sum(sum, counted[i].bytes);
        }
        limits.*limit.value = sum;
    }
    return limits;
}

}  // namespace gtpgw::rules
