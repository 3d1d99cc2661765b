#include "ctl/tables/ledger_table.hpp"

#include <array>
#include <utility>

#include "loader/shared_memory.hpp"

namespace gtpgw::tables {
namespace {

/// A ledger takes a run of these. Only the first has a session and a length, so that no text can be taken for a start.
struct Piece {
    SessionId session;
    std::uint32_t length : 28;
    std::uint32_t version : 4;  ///< One more than that of the ledger that it replaces.
    std::array<char, 56> text;
};
static_assert(sizeof(Piece) == sizeof(gtpgw_cell));
constexpr std::uint32_t kTextSize = sizeof Piece::text;
constexpr std::uint32_t kVersionMask = 15;

Piece& piece_in(gtpgw_cell& cell) {
    return *reinterpret_cast<Piece*>(&cell);
}

std::uint32_t pieces_for(std::size_t length) {
    return static_cast<std::uint32_t>(length / kTextSize + 1);
}

}  // namespace

LedgerTable::LedgerTable(const loader::MapRef& map) : cells_(map) {
    cells_.for_each([this](std::uint32_t index, gtpgw_cell& cell) {
        const Piece& piece = piece_in(cell);
        if (piece.session == 0) return;
        free_.claim(index, pieces_for(piece.length));
        const auto [known, is_only] = first_cells_.try_emplace(piece.session, index);
        if (is_only) return;
        const bool is_newer = piece.version == ((piece_in(cells_[known->second]).version + 1) & kVersionMask);
        erase(is_newer ? std::exchange(known->second, index) : index);
    });
}

const rules::Ledger& LedgerTable::get(SessionId session) const {
    static const rules::Ledger none;
    if (session == last_session_) return last_;
    const auto found = first_cells_.find(session);
    if (found == first_cells_.end()) return none;
    const std::uint32_t length = piece_in(cells_[found->second]).length;
    bytes_.clear();
    for (std::uint32_t i = 0; i < pieces_for(length); ++i)
        bytes_.append(piece_in(cells_[found->second + i]).text.data(), kTextSize);
    last_ = rules::decode_ledger(std::string_view(bytes_).substr(0, length));
    last_session_ = session;
    return last_;
}

void LedgerTable::put(SessionId session, rules::Ledger ledger) {
    const auto found = first_cells_.find(session);
    const std::uint32_t old = found == first_cells_.end() ? 0 : found->second;
    if (ledger.is_empty()) {
        if (old != 0) first_cells_.erase(found);
    } else {
        bytes_.clear();
        rules::encode_ledger(ledger, bytes_);
        const std::uint32_t first = free_.take(pieces_for(bytes_.size()));
        for (std::uint32_t i = 0; i < pieces_for(bytes_.size()); ++i)
            bytes_.copy(piece_in(cells_.make(first + i)).text.data(), kTextSize, std::size_t{i} * kTextSize);
        Piece& start = piece_in(cells_[first]);
        start.length = bytes_.size();
        start.version = old == 0 ? 0 : (piece_in(cells_[old]).version + 1) & kVersionMask;
        loader::publish(start.session, session);
        first_cells_[session] = first;
    }
    if (old != 0) erase(old);
    last_ = std::move(ledger);
    last_session_ = session;
}

void LedgerTable::erase(std::uint32_t first) {
    Piece& start = piece_in(cells_[first]);
    loader::publish(start.session, 0);
    free_.give_back(first, pieces_for(start.length));
}

std::vector<SessionId> LedgerTable::sessions() const {
    std::vector<SessionId> ids;
    ids.reserve(first_cells_.size());
    for (const auto& known : first_cells_) ids.push_back(known.first);
    return ids;
}

std::vector<Traffic> counts_of(const rules::Ledger& ledger, const Cells& cells) {
    std::vector<Traffic> counts;
    counts.reserve(ledger.accounts.size());
    for (const rules::Ledger::Account& one : ledger.accounts) {
        const gtpgw_account& account = cells[one.cell].account;
        counts.push_back({loader::observe(account.packets), loader::observe(account.bytes)});
    }
    return counts;
}

}  // namespace gtpgw::tables
