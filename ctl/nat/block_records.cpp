#include "ctl/nat/block_records.hpp"

#include <gtpgw/nat_layout.h>

#include <bit>

#include "ctl/store/record_fields.hpp"

namespace gtpgw {

void fields(Is<NatBlock> auto& block, auto&& field) {
    field(1, block.session);
    field(2, block.network);
    field(3, store::sparse(block.imsi));
    field(4, block.ue);
    field(5, block.address);
    field(6, block.first_port);
    field(7, block.last_port);
    field(8, block.from);
    field(9, block.until);
}

}  // namespace gtpgw

namespace gtpgw::nat {

void fields(Is<StoredBlock> auto& stored, auto&& field) {
    field(1, stored.block);
    field(2, stored.network);
    field(3, store::sparse(stored.ordinal));
    field(4, stored.stamp);
    field(5, store::sparse(stored.has_routes));
}

/// The log's record with key 0. The others' keys count up without gaps.
struct LogRange {
    std::uint64_t first = 1;
    std::uint64_t next = 1;
    std::optional<Timestamp> forgets_until;
};

void fields(Is<LogRange> auto& range, auto&& field) {
    field(1, range.first);
    field(2, range.next);
    field(3, range.forgets_until);
}

namespace {

using store::Kind;

void put_fields(store::Store& store, Kind kind, std::uint64_t key, const auto& record) {
    store.put(kind, key, store::body_of(record));
}

LogRange load_range(const store::Store& store) {
    return store::read_fields<LogRange>(store.get(Kind::nat_log, 0).value_or(""));
}

}  // namespace

StoredBlock decode_block(std::string_view body) {
    auto stored = store::read_fields<StoredBlock>(body);
    const std::uint32_t size = stored.size();
    if (!stored.block.address.is_ipv4() || !std::has_single_bit(size) || size < 1U << GTPGW_NAT_LEAST_BLOCK_BITS ||
        size > 1U << GTPGW_NAT_MOST_BLOCK_BITS || stored.block.first_port % size != 0 ||
        stored.ordinal >= GTPGW_NAT_MOST_BLOCKS || stored.network >= GTPGW_MAX_NETWORKS) {
        store::fail_damaged("a NAT block has a bad address, size or number");
    }
    return stored;
}

std::optional<StoredBlock> load_block(const store::Store& store, BlockIndex index) {
    const auto body = store.get(Kind::nat_block, index);
    return body ? std::optional(decode_block(*body)) : std::nullopt;
}

void save_block(store::Store& store, BlockIndex index, const StoredBlock& stored) {
    put_fields(store, Kind::nat_block, index, stored);
}

void end_block(store::Store& store, BlockIndex index, Timestamp until, std::uint64_t limit) {
    auto stored = load_block(store, index);
    if (!stored) return;
    store.erase(Kind::nat_block, index);
    if (store.get(Kind::nat_mappings, index)) store.erase(Kind::nat_mappings, index);

    stored->block.until = until;
    LogRange range = load_range(store);
    put_fields(store, Kind::nat_log, range.next++, stored->block);
    // Several go for each that comes, so that the log shrinks to a lower limit without holding up the controller.
    constexpr int kMostErased = 16;
    for (int erased = 0; erased < kMostErased && range.next - range.first > limit; ++erased) {
        range.forgets_until = store::read_fields<NatBlock>(store.get(Kind::nat_log, range.first).value_or("")).until;
        store.erase(Kind::nat_log, range.first++);
    }
    put_fields(store, Kind::nat_log, 0, range);
}

std::optional<Timestamp> log_forgets_until(const store::Store& store) {
    return load_range(store).forgets_until;
}

void scan_blocks(const store::Store& store, Cursor first, const std::function<bool(Cursor, NatBlock&&)>& visit) {
    bool goes_on = true;
    if (first < kStartOfLog) {
        store.scan(Kind::nat_block, first, [&](std::uint64_t index, std::string_view body) {
            return goes_on = visit(index, decode_block(body).block);
        });
    }
    if (!goes_on) return;
    const std::uint64_t number = std::max(first, kStartOfLog + 1) - kStartOfLog;
    store.scan(Kind::nat_log, number, [&](std::uint64_t key, std::string_view body) {
        return visit(kStartOfLog + key, store::read_fields<NatBlock>(body));
    });
}

}  // namespace gtpgw::nat
