#include "ctl/usage/statistics_record.hpp"

#include "ctl/store/record_fields.hpp"

namespace gtpgw::usage {

struct StatisticsRecord {
    struct Total {
        Traffic traffic;
    };
    Total uplink;
    Total downlink;
    Total relay;
    std::map<std::string, std::uint64_t> drops;
    std::map<std::string, std::uint64_t> other;
};

void fields(Is<StatisticsRecord::Total> auto& total, auto&& field) {
    field(2, total.traffic.packets);
    field(3, total.traffic.bytes);
}

void fields(Is<StatisticsRecord> auto& record, auto&& field) {
    field(1, record.uplink);
    field(2, record.downlink);
    field(3, record.relay);
    field(4, record.drops);
    field(5, record.other);
}

void save_statistics(store::Store& store, const Statistics& totals) {
    const std::string body = store::body_of(
        StatisticsRecord{{totals.uplink}, {totals.downlink}, {totals.relay}, totals.drops, totals.other});
    if (store.get(store::Kind::statistics, kStatisticsKey) != body)
        store.put(store::Kind::statistics, kStatisticsKey, body);
}

Statistics load_statistics(const store::Store& store) {
    auto record = store::read_fields<StatisticsRecord>(store.get(store::Kind::statistics, kStatisticsKey).value_or(""));
    return {.uplink = record.uplink.traffic,
            .downlink = record.downlink.traffic,
            .relay = record.relay.traffic,
            .other = std::move(record.other),
            .drops = std::move(record.drops)};
}

}  // namespace gtpgw::usage
