#include "ctl/rules/engine/learnt_records.hpp"

#include "ctl/store/record_fields.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::rules {

struct LearntRecord {
    struct Slot {
        std::uint64_t table = 0;  ///< LearntTable::name.
        std::uint32_t index = 0;
        std::optional<IpAddress> address;
        std::uint64_t key = 0;
        std::uint32_t until = 0;
        std::uint32_t detail = 0;
    };
    std::vector<Slot> slots;
};

void fields(Is<LearntRecord::Slot> auto& slot, auto&& field) {
    field(1, slot.table);
    field(2, store::sparse(slot.index));
    field(3, slot.address);
    field(4, store::sparse(slot.key));
    field(5, slot.until);
    field(6, slot.detail);
}

void fields(Is<LearntRecord> auto& record, auto&& field) {
    field(1, record.slots);
}

namespace {

/// A slot that is in use is renewed all the time, and its record only when that has fallen so far behind.
constexpr std::uint32_t kMostSecondsBehind = 30;

/// The window of a packet rate is a table of one slot.
struct LearntTable {
    std::uint64_t name = 0;  ///< Its Learning, or above those its meter and direction.
    Cell first = 0;
    std::uint32_t slots = 0;
};
constexpr std::uint64_t kFirstWindow = 16;

std::vector<LearntTable> learnt_tables(const Ledger& ledger) {
    std::vector<LearntTable> all;
    for (const Ledger::Meter& meter : ledger.meters) {
        if (meter.rate == Rate::packets)
            all.push_back(
                {kFirstWindow + 2 * std::uint64_t{meter.id} + fmt::underlying(meter.direction), meter.cell, 1});
    }
    for (const Ledger::Table& table : ledger.tables)
        all.push_back({fmt::underlying(table.kind), table.first, cells_of(table.kind) * GTPGW_CELL_SLOTS});
    return all;
}

bool is_as_good(const LearntRecord::Slot& stored, const LearntRecord::Slot& now) {
    return stored.table == now.table && stored.index == now.index && stored.key == now.key &&
           now.until - stored.until <= kMostSecondsBehind && (now.table < kFirstWindow || stored.detail == now.detail);
}

}  // namespace

bool LearntRecords::learns(SessionId session) const {
    return !learnt_tables(table_.ledger(session)).empty();
}

void LearntRecords::save(SessionId session) {
    const std::uint32_t now = plane_.datapath.seconds_now();
    LearntRecord record;
    for (const LearntTable& table : learnt_tables(table_.ledger(session))) {
        for (std::uint32_t index = 0; index < table.slots; ++index) {
            const gtpgw_learnt slot = table_.slot_at(table.first, index);
            if (slot.until <= now) continue;
            const IpAddress address = loader::from_layout(slot.address);
            record.slots.push_back({table.name, index,
                                    address == loader::from_layout({}) ? std::nullopt : std::optional(address),
                                    slot.key, slot.until, slot.detail});
        }
    }
    store::Transaction& store = plane_.gateway.transaction;
    const auto stored = store::read_fields<LearntRecord>(store.get(store::Kind::learnt, session).value_or(""));
    const auto has_aged = [now](const LearntRecord::Slot& slot) { return slot.until <= now; };
    if (std::ranges::equal(stored.slots, record.slots, is_as_good) && std::ranges::none_of(stored.slots, has_aged))
        return;
    store.commit_soon();
    record.slots.empty() ? store.erase(store::Kind::learnt, session)
                         : store.put(store::Kind::learnt, session, store::body_of(record));
}

void LearntRecords::load(SessionId session, std::string_view record, Prefer prefer) const {
    const std::vector<LearntTable> all = learnt_tables(table_.ledger(session));
    const std::uint32_t now = plane_.datapath.seconds_now();
    for (const LearntTable& table : all) {
        for (std::uint32_t index = 0; prefer == Prefer::record && index < table.slots; ++index)
            table_.slot_at(table.first, index) = {};
    }
    for (const LearntRecord::Slot& stored : store::read_fields<LearntRecord>(record).slots) {
        const auto table = std::ranges::find(all, stored.table, &LearntTable::name);
        if (table == all.end() || stored.index >= table->slots || stored.until <= now) continue;
        gtpgw_learnt& slot = table_.slot_at(table->first, stored.index);
        if (loader::observe(slot.until) != 0) continue;
        slot = {stored.address ? loader::to_layout(*stored.address) : gtpgw_address{}, stored.key, 0, stored.detail};
        loader::publish(slot.until, stored.until);
    }
}

void LearntRecords::erase(SessionId session) {
    store::Transaction& store = plane_.gateway.transaction;
    if (!store.get(store::Kind::learnt, session)) return;
    store.commit_soon();
    store.erase(store::Kind::learnt, session);
}

}  // namespace gtpgw::rules
