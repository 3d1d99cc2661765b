// What a session has in the map of rules, and how its counters' readings follow from its accounts.
#pragma once

#include <functional>

#include "ctl/rules/compiler.hpp"
#include "ctl/rules/service.hpp"

namespace gtpgw::rules {

/// An index into the map of rules.
using Cell = std::uint32_t;

/// What the rules no longer use is first retired, which restoring the session can undo. It is freed only when that is
/// committed and no packet can reach it. Retirements are numbered by batch, and 0 stands for something in use.
using Batch = std::uint64_t;

/// The program counts once for each rule, in an account. A counter reads as its base plus the accounts that feed it.
/// When an account starts or stops feeding a counter the base takes up the difference, so the reading does not move.
struct Ledger {
    /// The counters that an account fed until it had counted so much.
    struct Feeding {
        std::vector<CounterId> feeds;
        Traffic until;
    };
    struct Account {
        Cell cell = 0;
        RuleId rule = 0;
        Side side = 0;
        Direction direction = Direction::uplink;
        std::vector<CounterId> feeds;
        std::uint64_t suspects = 0;
        Batch retired = 0;
        bool counts_drops = false;       ///< It has what the rule drops, and not what it forwards.
        std::optional<Feeding> earlier;  ///< While the change that gave it other counters may yet be undone.
    };
    struct Counter {
        Usage base;  ///< Modulo 2^64, since it is below zero if it joined an account that had already counted.
        Cell quota = 0;
        Batch retired = 0;
        std::uint32_t period = 0;
        PacketTimes times;  ///< Until they were last taken out of the accounts.
    };
    struct Meter {
        Cell cell = 0;
        MeterId id = 0;
        Direction direction = Direction::uplink;
        Rate rate = Rate::maximum;
        std::uint64_t shared = 0;  ///< Unless 0, all ledgers that have this key have the same cell.
    };
    struct Table {
        Cell first = 0;
        Learning kind = Learning::stations;
    };
    /// Where the packets of one rule wait.
    struct Queue {
        Cell cell = 0;
        RuleId rule = 0;
        Side side = 0;
        Cell rule_cell = 0;
        bool buffering = false;  ///< If not, the rule forwards again, and the queue is to be emptied.
        bool notify = false;
    };
    struct Extent {
        Cell first = 0;
        std::uint32_t size = 0;
        Batch retired = 0;
        std::uint64_t shared = 0;  ///< As in Meter.
    };

    std::vector<Account> accounts;
    std::vector<Counter> counters;  ///< In the order of their ids.
    std::vector<Meter> meters;
    std::vector<Queue> queues;
    std::vector<Table> tables;
    std::vector<Extent> extents;  ///< The block of rules, and retired blocks, meters, queues and tables.
    std::uint16_t buffer_packets = 0;
    Batch changed = 0;

    /// These are null if there is none.
    [[nodiscard]] Counter* counter(CounterId id);
    [[nodiscard]] const Queue* queue(RuleId rule) const;

    [[nodiscard]] bool is_empty() const;
    [[nodiscard]] bool has_retired() const;
    /// The table's first cell, or 0.
    [[nodiscard]] Cell table(Learning kind) const;
    /// Visits every cell that the session has.
    void for_each_extent(const std::function<void(const Extent&)>& visit) const;

    /// Makes these the counters that the account feeds. `counted` is what it holds now.
    void set_feeds(Account& account, const Traffic& counted, std::vector<CounterId> feeds);
    /// `counted` has what each of `accounts` holds.
    [[nodiscard]] Usage reading(const Counter& counter, std::span<const Traffic> counted) const;
    [[nodiscard]] std::vector<Usage> readings(std::span<const Traffic> counted, bool with_retired) const;
    /// Raises the counter's reading to `least` where it is below that.
    void raise(const Usage& least, std::span<const Traffic> counted);

    /// For each account, the bytes that it may reach before one of these volumes of a counter that it feeds could be.
    [[nodiscard]] std::vector<std::uint64_t> allowances(std::span<const std::pair<CounterId, Volume>> volumes,
                                                        std::span<const Traffic> counted) const;
    /// The counter's quota as limits on the sums of the accounts in use that feed it.
    [[nodiscard]] Volume quota_on_accounts(const Counter& counter, const Volume& quota,
                                           std::span<const Traffic> counted) const;
};

/// The form that outlasts the controller. A later release reads it to carry the counts over, so it only ever gains
/// fields.
void encode_ledger(const Ledger& ledger, std::string& out);
Ledger decode_ledger(std::string_view encoded);

}  // namespace gtpgw::rules
