#include "loader/counters.hpp"

#include <algorithm>
#include <array>

#include "loader/shared_memory.hpp"

namespace gtpgw::loader {
namespace {

template <typename Group>
struct NamedCounter {
    const char* name;
    __u64 Group::* field;
};

#define GTPGW_NAMED(name, meaning) NamedCounter<gtpgw_drops>{#name, &gtpgw_drops::name},
constexpr std::array kDropCounters{GTPGW_DROP_REASONS(GTPGW_NAMED)};
#undef GTPGW_NAMED
#define GTPGW_NAMED(name, meaning) NamedCounter<gtpgw_tallies>{#name, &gtpgw_tallies::name},
constexpr std::array kTallyCounters{GTPGW_TALLIES(GTPGW_NAMED)};
#undef GTPGW_NAMED

Traffic read_traffic(const gtpgw_traffic& traffic) {
    return {observe(traffic.packets), observe(traffic.bytes)};
}

std::uint64_t shortfall(std::uint64_t present, std::uint64_t least) {
    return least - std::min(present, least);
}

void raise_traffic(gtpgw_traffic& place, const Traffic& present, const Traffic& least) {
    place.bytes += shortfall(present.bytes, least.bytes);
    place.packets += shortfall(present.packets, least.packets);
}

}  // namespace

Statistics sum_rows(std::span<const gtpgw_stats> rows) {
    Statistics sum;
    for (const gtpgw_stats& row : rows) {
        sum.uplink += read_traffic(row.uplink);
        sum.downlink += read_traffic(row.downlink);
        sum.relay += read_traffic(row.relay);
        for (const auto& [name, field] : kDropCounters) sum.drops[name] += observe(row.drops.*field);
        for (const auto& [name, field] : kTallyCounters) sum.other[name] += observe(row.other.*field);
    }
    return sum;
}

std::string_view drop_name(std::size_t reason) {
    return reason < kDropCounters.size() ? kDropCounters.at(reason).name : "unknown";
}

__u64& counter_of(gtpgw_stats& row, gtpgw_drop reason) {
    return row.drops.*kDropCounters.at(reason).field;
}

__u64& counter_of(gtpgw_stats& row, gtpgw_tally tally) {
    return row.other.*kTallyCounters.at(tally).field;
}

void raise_rows(std::span<gtpgw_stats> rows, const Statistics& least) {
    const Statistics present = sum_rows(rows);
    gtpgw_stats& own = rows.back();
    for (const auto& [name, field] : kDropCounters) {
        if (least.drops.contains(name)) own.drops.*field += shortfall(present.drops.at(name), least.drops.at(name));
    }
    for (const auto& [name, field] : kTallyCounters) {
        if (least.other.contains(name)) own.other.*field += shortfall(present.other.at(name), least.other.at(name));
    }
    raise_traffic(own.uplink, present.uplink, least.uplink);
    raise_traffic(own.downlink, present.downlink, least.downlink);
    raise_traffic(own.relay, present.relay, least.relay);
}

void raise_entries(std::span<gtpgw_entry> entries, bool serving, std::unordered_map<SessionId, Traffic> least) {
    const auto visit_listed = [&](const auto& visit) {
        for (gtpgw_entry& entry : entries) {
            const bool is_taken = entry.kind != GTPGW_KEY_NONE && ((entry.flags & GTPGW_ENTRY_SERVING) != 0) == serving;
            const auto found = is_taken ? least.find(entry.session) : least.end();
            if (found != least.end()) visit(entry, found->second);
        }
    };
    visit_listed([](const gtpgw_entry& entry, Traffic& missing) {
        missing = {shortfall(observe(entry.packets), missing.packets), shortfall(observe(entry.bytes), missing.bytes)};
    });
    visit_listed([](gtpgw_entry& entry, Traffic& missing) {
        add_to(entry.packets, missing.packets);
        add_to(entry.bytes, missing.bytes);
        missing = {};
    });
}

}  // namespace gtpgw::loader
