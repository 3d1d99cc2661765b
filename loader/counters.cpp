#include "loader/counters.hpp"

#include <array>

#include "ctl/core/traffic.hpp"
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

void raise_traffic(gtpgw_traffic& place, const Traffic& present, const Traffic& least) {
    place.bytes += core::excess(least.bytes, present.bytes);
    place.packets += core::excess(least.packets, present.packets);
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
        if (least.drops.contains(name)) own.drops.*field += core::excess(least.drops.at(name), present.drops.at(name));
    }
    for (const auto& [name, field] : kTallyCounters) {
        if (least.other.contains(name)) own.other.*field += core::excess(least.other.at(name), present.other.at(name));
    }
    raise_traffic(own.uplink, present.uplink, least.uplink);
    raise_traffic(own.downlink, present.downlink, least.downlink);
    raise_traffic(own.relay, present.relay, least.relay);
}

}  // namespace gtpgw::loader
