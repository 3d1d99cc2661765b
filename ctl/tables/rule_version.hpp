// Putting one version of a session's compiled rules into cells.
#pragma once

#include "ctl/rules/ledger.hpp"
#include "ctl/tables/rule_cells.hpp"

namespace gtpgw::tables {

/// A version is written beside the one in use. It goes on with that one's accounts, meters and queues where it can, and
/// changes what they do only in put_in_force().
class RuleVersion {
public:
    /// `rules` are those that were compiled, and must outlive this. What the version no longer uses of `ledger` is
    /// retired in `batch`.
    RuleVersion(RuleCells& cells, SessionId session, const rules::Rules& rules, rules::Compiled compiled,
                rules::Ledger ledger, rules::Batch batch);

    /// Writes the block, and whatever is new. No packet notices. If it `undoes` a change that was never committed, what
    /// the accounts have counted since that goes to the counters of these rules.
    void write(bool undoes);
    /// Sets the rates, limits and lists of the accounts, meters and queues, once the entries follow this version.
    void put_in_force();

    rules::Ledger ledger;
    std::vector<gtpgw_entry> entries;
    /// While a queue is emptied its entries classify every packet. This is what they become afterwards.
    std::vector<gtpgw_entry> after_release;
    /// The cells that it has taken.
    std::vector<rules::Ledger::Extent> taken;

private:
    struct Placed {
        rules::Cell cell = 0;  ///< Of the rule, and
        rules::Cell first_of_side = 0;
        std::optional<std::size_t> account;  ///< A position in the ledger's.
        rules::Cell dropped = 0;
    };

    rules::Cell take(std::uint32_t size, rules::Cell home = 0);
    void place_counters();
    void place_accounts();
    void place_account(std::size_t rule, rules::Cell home);
    void place_drop_account(std::size_t rule);
    /// Goes on with the account at `home`, or without one the rule's own, or else makes one.
    rules::Ledger::Account& take_account(const rules::CompiledRule& compiled, bool counts_drops, rules::Cell home);
    void feed(rules::Ledger::Account& account, const std::vector<rules::CounterId>& counters);
    void place_meters();
    void place_meter(rules::MeterId id, rules::Direction direction, rules::Rate rate);
    void place_tables();
    void place_queues();
    [[nodiscard]] std::vector<gtpgw_cell> quota_cells(rules::CounterId counter) const;
    void write_block();
    void write_rule(std::size_t rule);
    void write_extras(std::size_t rule);
    void link(const rules::CompiledEntry& compiled);
    [[nodiscard]] rules::Cell meter_cell(rules::MeterId id, rules::Direction direction, rules::Rate rate) const;
    void set_rate(const rules::Ledger::Meter& meter);

    RuleCells& cells_;
    SessionId session_;
    const rules::Rules& rules_;
    rules::Compiled compiled_;
    rules::Batch batch_;
    bool undoes_ = false;
    std::vector<Placed> placed_;    ///< For each compiled rule.
    std::vector<bool> was_in_use_;  ///< For each of the ledger's accounts.
};

}  // namespace gtpgw::tables
