// How a gateway is attached, and what it reports.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <string>
#include <variant>
#include <vector>

#include <gtpgw/session.hpp>

namespace gtpgw {

/// How an interface runs the gateway. All have the tc program, and `tc` means that there is no XDP in front of it.
enum class XdpMode : std::uint8_t { automatic, native, generic, tc };

/// The options of `attach`.
struct Attachment {
    std::vector<std::string> access;
    std::string core;               ///< The core interface of the network `default`, or
    std::string device;             ///< its device.
    std::vector<IpAddress> locals;  ///< Empty for the addresses of the access interfaces.
    XdpMode mode = XdpMode::automatic;
    std::uint32_t max_sessions = 65'536;
    std::uint32_t max_paths = 0;  ///< 0 for a sixteenth of max_sessions, from 4,096 to 65,535.
    bool share = false;

    bool operator==(const Attachment&) const = default;
};

struct InterfaceStatus {
    std::string name;
    bool access = false;
    bool core = false;
    bool attached = false;           ///< False while the link is missing.
    XdpMode mode = XdpMode::native;  ///< Never `automatic`.
};

/// A control plane that has a PFCP association.
struct ControlPlaneStatus {
    std::string node;  ///< Its Node ID.
    IpAddress address;
    /// `up`, `down` while it answers no heartbeat, or `restarted` until it sets the association up again.
    std::string state;
    std::uint64_t sessions = 0;
    std::uint64_t waiting_reports = 0;  ///< Usage reports that it has not acknowledged.
    /// Its requests since the controller started, other than heartbeats, by the cause in our response.
    std::map<std::string, std::uint64_t> requests;
    /// What it has said to our notice of a drain: `waiting`, `accepted`, `refused` or `no_answer`. Empty without one.
    std::string drain;
};

struct Status {
    std::string instance;
    std::string version;
    std::int64_t pid = 0;
    bool attached = false;
    std::uint64_t sessions = 0;
    std::uint32_t max_sessions = 0;
    std::uint64_t paths = 0;
    std::string pin_dir;
    std::string state_dir;
    std::vector<InterfaceStatus> interfaces;
    std::vector<IpAddress> locals;
    std::optional<IpAddress> pfcp;  ///< Where PFCP listens now.
    std::vector<ControlPlaneStatus> control_planes;
    std::vector<std::string> warnings;  ///< What works less well than it could, with the remedy.
};

struct NetworkStatus {
    Network network;
    std::uint64_t sessions = 0;
    /// For each pool, the `ip route add` command that the upstream router needs.
    std::vector<std::string> return_routes;
    std::uint16_t id = 0;  ///< Its number in the maps.
};

enum class PathState : std::uint8_t { unknown, up, down };

struct PathStatus {
    IpAddress local;
    IpAddress peer;
    PathState state = PathState::unknown;
    std::uint32_t tunnels = 0;
    std::uint32_t mtu = 0;              ///< 0 without a route.
    std::string interface;              ///< Empty without a route.
    std::optional<IpAddress> next_hop;  ///< The router, or the peer itself when it is on the link.
    std::optional<MacAddress> next_hop_mac;
};

struct Statistics {
    Traffic uplink;
    Traffic downlink;
    Traffic relay;
    std::map<std::string, std::uint64_t> other;  ///< What was neither forwarded nor dropped, by name.
    std::map<std::string, std::uint64_t> drops;  ///< By reason; every reason is present.
};

struct Event {
    using Value = std::variant<std::string, std::uint64_t>;

    std::string name;  ///< Such as `path_down`.
    std::map<std::string, Value> fields;
    std::chrono::system_clock::time_point time;
};

}  // namespace gtpgw
