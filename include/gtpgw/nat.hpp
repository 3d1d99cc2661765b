// The blocks of public ports that the NAT gives to sessions.
#pragma once

#include <gtpgw/session.hpp>

namespace gtpgw {

/// Consecutive ports of one public address, and the session that has or had them.
struct NatBlock {
    SessionId session = 0;
    std::string network;
    std::string imsi;
    std::vector<IpPrefix> ue;
    IpAddress address;
    std::uint16_t first_port = 0;
    std::uint16_t last_port = 0;
    Timestamp from;
    std::optional<Timestamp> until;  ///< Nothing while the session still has it.

    bool operator==(const NatBlock&) const = default;
};

}  // namespace gtpgw
