// IPsec on the lab's access link.
#pragma once

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

/// The policies of transport mode name the GTP-U ports, and those of tunnel mode only the two addresses.
enum class EspMode : std::uint8_t { transport, tunnel };

/// Gives `ran` and `host` their keys and policies, and waits until the gateway, which has a path, knows of them. False
/// if the kernel has no ESP.
[[nodiscard]] bool protect_backhaul(const Lab& lab, Family family, EspMode mode);

/// How many packets the peer's policy has refused. A tap cannot tell, since GRO may decrypt a packet before it.
std::uint64_t clear_packets_at_peer(const Lab& lab);

}  // namespace gtpgw::test
