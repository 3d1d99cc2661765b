// How the base-station library is set up.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

#include <gtpgw/address.hpp>

namespace gtpgw::ran {

struct Limits {
    std::uint32_t operators = 6;
    std::uint32_t sectors = 64;  ///< In all: operators that share a sector count it once.
    std::uint32_t tunnels = 16'384;
    std::uint32_t paths = 256;
    /// For packets held during handovers. Each takes its size plus 64 bytes at most, rounded up to 256.
    std::size_t held_bytes = 64U << 20U;
    std::size_t held_bytes_per_bearer = 4U << 20U;
};

struct EchoSettings {
    std::chrono::milliseconds interval{60'000};  ///< 0 sends no requests.
    std::chrono::milliseconds timeout{60'000};   ///< T3-RESPONSE.
    std::uint32_t attempts = 5;                  ///< N3-REQUESTS.

    bool operator==(const EchoSettings&) const = default;
};

/// What may change while the layer runs.
struct Settings {
    EchoSettings echo;
    /// Up to 16 ports of this range are used. It may be the listening port alone.
    std::uint16_t first_source_port = 63'000;
    std::uint16_t last_source_port = 65'535;
    std::uint16_t destination_port = 2152;
    /// A forwarding tunnel expires this long after the caller's last step with it; 0 for never.
    std::chrono::milliseconds housekeeping_timeout{10'000};

    bool operator==(const Settings&) const = default;
};

struct Options {
    /// The base station's own addresses: at least one, at most 32.
    std::vector<IpAddress> addresses;
    std::uint16_t listening_port = 2152;
    Limits limits;
    Settings settings;
    /// Whether UDP sockets hand runs of packets to the kernel, and take them from it, in one piece (GSO and GRO).
    bool offloads = true;
};

struct XdpOptions {
    std::string interface;
    bool generic = false;  ///< For a driver without XDP. It is slower.
};

}  // namespace gtpgw::ran
