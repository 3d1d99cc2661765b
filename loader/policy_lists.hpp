// Sessions' compiled rules in the maps.
#pragma once

#include "ctl/rules/compiler.hpp"
#include "loader/policy_accounts.hpp"

namespace gtpgw::loader {

/// Where the packets of one rule wait.
struct RuleQueue {
    rules::RuleId rule = 0;
    std::uint32_t cell = 0;
    bool buffering = false;  ///< If not, the rule forwards again, and the queue is to be emptied.
    bool notify = false;
};

/// One version of a session's rules.
struct Binding {
    std::vector<std::uint32_t> cells;  ///< Its rules and quotas.
    std::vector<RuleQueue> queues;
    std::vector<gtpgw_entry> after_release;  ///< What its entries become when the queues have been emptied.
    std::vector<std::uint32_t> listed;       ///< The accounts through which entries find the rules.
    std::uint32_t first = 0;
    std::uint16_t buffer_packets = 0;
};

/// Null if there is no binding, or the rule has no queue.
const RuleQueue* queue_for(const Binding* binding, rules::RuleId rule);

/// A version is written beside the one in use, and never changed. It is freed when no packet can be under it.
class RuleLists {
public:
    RuleLists(const MapRef& cells, const MapRef& lists, Accounts& accounts);

    /// Writes a new version, and rewrites the entries to follow it. No packet notices. Its accounts must exist.
    void prepare(const rules::RuledSession& ruled, std::span<gtpgw_entry> entries);
    /// Puts what was prepared in the place of the session's old version. For a session without rules, it is empty.
    void finish(SessionId session);
    /// Forgets what was prepared.
    void cancel();

    [[nodiscard]] Binding* find(SessionId session);
    [[nodiscard]] std::vector<SessionId> sessions() const;
    [[nodiscard]] gtpgw_queue& queue_of(const RuleQueue& queue) const { return cells_[queue.cell].queue; }
    /// Tells the program whether the frames that it is fed come from a queue.
    void set_releasing(bool releasing);

    /// Retires what earlier processes wrote, once no entry refers to it.
    void retire_inherited();
    [[nodiscard]] bool has_retired() const { return !retired_.empty(); }
    [[nodiscard]] std::vector<std::uint32_t> take_retired();
    /// For retired cells, after a grace period.
    void collect(std::span<const std::uint32_t> cells);

private:
    class Writer;

    std::uint32_t take_cell();

    ChunkedArray<gtpgw_rule_cell> cells_;
    ChunkedArray<std::uint64_t> lists_;
    Accounts& accounts_;
    IndexPool pool_{1};
    std::unordered_map<SessionId, Binding> bindings_;
    Binding prepared_;
    std::vector<std::uint32_t> fresh_;  ///< The cells taken for prepared_.
    std::vector<std::uint32_t> inherited_;
    std::vector<std::uint32_t> retired_;
};

}  // namespace gtpgw::loader
