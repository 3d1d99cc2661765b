// Arithmetic on counts of packets and bytes.
#pragma once

#include <algorithm>

#include <gtpgw/layout.h>
#include <gtpgw/session.hpp>

namespace gtpgw::core {

/// By how much `value` is above `other`; 0 where it is not.
inline std::uint64_t excess(std::uint64_t value, std::uint64_t other) {
    return value - std::min(value, other);
}

inline Traffic excess(const Traffic& value, const Traffic& other) {
    return {excess(value.packets, other.packets), excess(value.bytes, other.bytes)};
}

/// What a session has forwarded.
struct SessionTraffic {
    Traffic uplink;
    Traffic downlink;

    SessionTraffic& operator+=(const SessionTraffic& more) {
        uplink += more.uplink;
        downlink += more.downlink;
        return *this;
    }
    bool operator==(const SessionTraffic&) const = default;
};

/// Whether the entry's packets come from the UE. On the serving side, those out of a tunnel are on their way to it.
inline bool counts_uplink(const gtpgw_entry& entry, bool is_tunnel) {
    return is_tunnel != ((entry.flags & (GTPGW_ENTRY_SERVING | GTPGW_ENTRY_DOWNLINK)) != 0);
}

}  // namespace gtpgw::core
