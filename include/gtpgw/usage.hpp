// Usage that no control plane has been told of, as the gateway keeps it until it is collected.
#pragma once

#include <gtpgw/session.hpp>

namespace gtpgw {

/// What one of a PFCP session's usage reporting rules had not reported.
struct UrrUsage {
    std::uint32_t id = 0;
    Traffic uplink;
    Traffic downlink;

    bool operator==(const UrrUsage&) const = default;
};

/// docs/reference/usage.md explains the members, and lists the causes.
struct UsageRecord {
    std::uint64_t number = 0;  ///< Records are numbered from 1, in the order in which they were stored.
    SessionId session = 0;
    std::string network;
    std::string imsi;
    std::vector<IpPrefix> ue;
    std::string owner;
    std::optional<Timestamp> started;
    Timestamp ended;
    std::string cause;
    Traffic uplink;
    Traffic downlink;
    std::vector<UrrUsage> urrs;

    bool operator==(const UsageRecord&) const = default;
};

}  // namespace gtpgw
