#include "loader/counters.hpp"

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

__u64& counter_of(gtpgw_stats& row, gtpgw_drop reason) {
    return row.drops.*kDropCounters.at(reason).field;
}

__u64& counter_of(gtpgw_stats& row, gtpgw_tally tally) {
    return row.other.*kTallyCounters.at(tally).field;
}

}  // namespace gtpgw::loader
