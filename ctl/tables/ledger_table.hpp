// Sessions' ledgers, in a pinned map, so that they last exactly as long as the accounts that they explain.
#pragma once

#include "ctl/rules/ledger.hpp"
#include "ctl/tables/cells.hpp"

namespace gtpgw::tables {

/// A ledger is written beside the one that it replaces, and becomes valid with one word. So a process that dies at any
/// point leaves the old one or the new one.
class LedgerTable {
public:
    /// Adopts the ledgers that exist.
    explicit LedgerTable(const loader::MapRef& map);

    /// Empty if the session has none. It is valid until the next call of get() or put().
    [[nodiscard]] const rules::Ledger& get(SessionId session) const;
    /// An empty ledger is erased.
    void put(SessionId session, rules::Ledger ledger);
    [[nodiscard]] std::vector<SessionId> sessions() const;

private:
    void erase(std::uint32_t first);

    Cells cells_;
    FreeCells free_{1};
    absl::btree_map<SessionId, std::uint32_t> first_cells_;
    // One change of a session reads its ledger several times, so the last one stays decoded.
    mutable SessionId last_session_ = 0;
    mutable rules::Ledger last_;
    mutable std::string bytes_;  ///< Kept between calls only for its storage.
};

/// What each of the ledger's accounts holds now.
std::vector<Traffic> counts_of(const rules::Ledger& ledger, const Cells& cells);

}  // namespace gtpgw::tables
