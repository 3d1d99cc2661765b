#include "ctl/store/replication.hpp"

#include "ctl/store/cluster_keys.hpp"
#include "ctl/store/records.hpp"

namespace gtpgw::store {

bool is_replicated(Kind kind, std::uint64_t key) {
    switch (kind) {
        case Kind::meta:
            return key == kLastSessionKey;
        case Kind::cluster:
            return key != kClusterNodeKey;
        case Kind::statistics:
            return false;
        default:
            return true;
    }
}

void scan_replicated(const Store& store, RecordId first,
                     const std::function<bool(RecordId id, std::string_view body)>& visit) {
    bool goes_on = true;
    // Every number that a kind can have, so that a new kind is copied without being listed here.
    for (auto number = static_cast<unsigned>(first.first); goes_on && number <= INT8_MAX; ++number) {
        const auto kind = static_cast<Kind>(number);
        store.scan(kind, kind == first.first ? first.second : 0, [&](std::uint64_t key, std::string_view body) {
            goes_on = !is_replicated(kind, key) || visit({kind, key}, body);
            return goes_on;
        });
    }
}

}  // namespace gtpgw::store
