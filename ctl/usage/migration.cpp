#include "ctl/usage/migration.hpp"

#include "ctl/rules/usage_fields.hpp"
#include "ctl/usage/statistics_record.hpp"

namespace gtpgw::usage {

/// A record of Kind::statistics below kStatisticsKey, for up to 256 sessions.
struct FirstCounts {
    struct Count {
        SessionId session = 0;
        Traffic traffic;
    };
    std::vector<Count> uplink;
    std::vector<Count> downlink;
};

/// A record of Kind::first_usage, whose key is the session.
struct FirstReadings {
    std::vector<rules::Usage> counters;
};

void fields(FirstCounts::Count& count, auto&& field) {
    field(1, count.session);
    field(2, count.traffic.packets);
    field(3, count.traffic.bytes);
}

void fields(FirstCounts& counts, auto&& field) {
    field(1, counts.uplink);
    field(2, counts.downlink);
}

void fields(FirstReadings& readings, auto&& field) {
    field(1, readings.counters);
}

namespace {

/// Visits the old records as (kind, key, body).
void scan_first_records(const store::Store& store, const auto& visit) {
    for (const store::Kind kind : {store::Kind::statistics, store::Kind::first_usage}) {
        store.scan(kind, 0, [&](std::uint64_t key, std::string_view body) {
            if (kind != store::Kind::statistics || key != kStatisticsKey) visit(kind, key, body);
            return true;
        });
    }
}

}  // namespace

void scan_first_usage(const store::Store& store, const std::function<void(const SessionUsage&)>& visit) {
    scan_first_records(store, [&](store::Kind kind, std::uint64_t key, std::string_view body) {
        if (kind == store::Kind::first_usage)
            return visit({static_cast<SessionId>(key), {}, store::read_fields<FirstReadings>(body).counters});
        const auto counts = store::read_fields<FirstCounts>(body);
        for (const FirstCounts::Count& count : counts.uplink) visit({count.session, {.uplink = count.traffic}});
        for (const FirstCounts::Count& count : counts.downlink) visit({count.session, {.downlink = count.traffic}});
    });
}

void erase_first_usage(store::Store& store) {
    std::vector<std::pair<store::Kind, std::uint64_t>> records;
    scan_first_records(store,
                       [&](store::Kind kind, std::uint64_t key, std::string_view) { records.emplace_back(kind, key); });
    for (const auto& [kind, key] : records) store.erase(kind, key);
}

}  // namespace gtpgw::usage
