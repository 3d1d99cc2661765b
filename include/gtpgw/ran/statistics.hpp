// What the base-station library counts.
#pragma once

#include <cstdint>
#include <map>
#include <string_view>

#include <gtpgw/session.hpp>
#include <gtpgw/status.hpp>

namespace gtpgw::ran {

enum class Drop : std::uint8_t {
    malformed,
    unknown_teid,
    unsupported_extension,
    inactive,
    ttl_zero,
    congestion,  ///< The outer header was marked, and the inner packet cannot be (RFC 6040).
    too_big,
    bearer_buffer_full,
    total_buffer_full,
    after_end_marker,
    abandoned,  ///< It was held when its bearer or handover was given up.
    receive_overflow,
    send_failed,
};

/// Its spelling in this header.
std::string_view name(Drop drop);

struct Statistics {
    Traffic received;  ///< Accepted from tunnels, though perhaps still held.
    Traffic sent;
    std::map<Drop, std::uint64_t> drops;  ///< Zeros are left out.
    std::size_t held_bytes = 0;
    std::uint32_t tunnels = 0;
    /// Datagrams that went through AF_XDP rather than through the kernel's stack.
    std::uint64_t xdp_received = 0;
    std::uint64_t xdp_sent = 0;
};

struct PathInfo {
    IpAddress local;
    IpAddress peer;
    PathState state = PathState::unknown;
    std::uint32_t mtu = 0;  ///< 0 without a route.
    std::uint32_t tunnels = 0;
};

}  // namespace gtpgw::ran
