#include "ctl/tables/retired_usage.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "ctl/tables/ledger_table.hpp"
#include "loader/pins.hpp"

namespace gtpgw::tables {
namespace {

/// An element of the map `accounts` of layout 1: one direction of a counter, which says whose it is.
struct FirstAccount {
    std::array<std::uint64_t, 3> meter;
    Traffic counted;
    std::uint64_t alarm;
    SessionId session;
    std::uint32_t meter_id;
    rules::CounterId counter;
    rules::Direction direction;
    std::uint8_t has_meter;
    std::uint8_t has_counter;
    std::uint8_t padding;
};

void read_first_layout(const Descriptor& map, UsageBySession& usage) {
    Cells({map.get(), "accounts"}).for_each([&](std::uint32_t /*index*/, const gtpgw_cell& cell) {
        const auto account = std::bit_cast<FirstAccount>(cell);
        if (account.session == 0 || account.has_counter == 0) return;
        std::vector<rules::Usage>& readings = usage[account.session];
        auto found = std::ranges::find(readings, account.counter, &rules::Usage::counter);
        if (found == readings.end()) found = readings.insert(found, {account.counter});
        (account.direction == rules::Direction::uplink ? found->uplink : found->downlink) = account.counted;
    });
}

/// These maps may in their turn have replaced those that `usage` is from, and not have got the final readings.
void read_ledgers(const Descriptor& ledger_map, const Descriptor& cell_map, UsageBySession& usage) {
    const LedgerTable ledgers({ledger_map.get(), "ledgers"});
    const Cells cells({cell_map.get(), "rules"});
    for (const SessionId session : ledgers.sessions()) {
        rules::Ledger ledger = ledgers.get(session);
        const std::vector<Traffic> nothing(ledger.accounts.size());
        for (const rules::Usage& earlier : usage[session]) ledger.raise(earlier, nothing);
        usage[session] = ledger.readings(counts_of(ledger, cells), true);
    }
}

}  // namespace

UsageBySession read_retired_usage(const std::filesystem::path& pins) {
    UsageBySession usage;
    // A controller that died while retiring the pins has left the two maps in different folders.
    Descriptor ledgers;
    Descriptor cells;
    for (const std::filesystem::path& folder : loader::retired_pins(pins)) {
        if (const Descriptor accounts = loader::open_pin(folder / "accounts")) {
            read_first_layout(accounts, usage);
            continue;
        }
        if (Descriptor found = loader::open_pin(folder / "ledgers")) ledgers = std::move(found);
        if (Descriptor found = loader::open_pin(folder / "rules")) cells = std::move(found);
        if (ledgers && cells) read_ledgers(std::exchange(ledgers, {}), std::exchange(cells, {}), usage);
    }
    return usage;
}

void forget_retired_usage(const std::filesystem::path& pins) {
    for (const std::filesystem::path& folder : loader::retired_pins(pins)) {
        for (const char* name : {"ledgers", "rules", "accounts"}) std::filesystem::remove(folder / name);
    }
}

}  // namespace gtpgw::tables
