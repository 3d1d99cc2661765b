// Networks, sessions and tunnels, as plain values.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include <gtpgw/address.hpp>

namespace gtpgw {

using Teid = std::uint32_t;
/// Never 0. Ids count up, and are reused only after wrapping round.
using SessionId = std::uint32_t;
using Timestamp = std::chrono::sys_time<std::chrono::milliseconds>;

/// Allocated TEIDs with this bit are roaming TEIDs; those without it are local to one gateway.
inline constexpr Teid kRoamingTeidBit = 0x8000'0000;

/// An APN or DNN.
struct Network {
    std::string name;
    std::string core;    ///< The core interface, unless the network has a device.
    std::string device;  ///< The device that the gateway owns, unless the network is direct.
    std::optional<std::uint16_t> vlan;
    std::optional<std::uint32_t> table;
    std::vector<IpPrefix> pools;
    std::vector<IpAddress> gateways;  ///< One for each pool; by default its first host address.
    std::vector<IpAddress> dns;
    bool serving = false;  ///< The UEs are on the plain IP side, and the gateway is their SGSN or base station.
    bool ue_to_ue = true;  ///< Whether its sessions may reach each other.
    std::optional<IpAddress> local;  ///< The local address of new tunnels that name none.
    /// What subscribers reach of the host through the device, beside ping and DNS; each as for `--host-port`.
    std::vector<std::string> host_ports;
    /// The public addresses and prefixes that its IPv4 is translated to; `interface` is the core interface's address.
    std::vector<std::string> nat;
    bool ethernet = false;  ///< Its sessions carry Ethernet frames, which are bridged to the core link.

    bool operator==(const Network&) const = default;
};

/// The static addresses of one subscriber in one network.
struct Reservation {
    std::string network;
    std::string imsi;
    std::vector<IpPrefix> ue;

    bool operator==(const Reservation&) const = default;
};

/// One end of a tunnel: an F-TEID with a single address.
struct Endpoint {
    IpAddress address;
    Teid teid = 0;

    auto operator<=>(const Endpoint&) const = default;
};

struct Traffic {
    std::uint64_t packets = 0;
    std::uint64_t bytes = 0;

    Traffic& operator+=(const Traffic& more) {
        packets += more.packets;
        bytes += more.bytes;
        return *this;
    }
    bool operator==(const Traffic&) const = default;
};

struct Tunnel {
    std::optional<Endpoint> local;  ///< Where it receives.
    std::optional<Endpoint> peer;   ///< Where it sends.
    IpAddress source;               ///< The local address that it sends from, if it has a peer.
    std::optional<std::uint8_t> qfi;
    std::uint8_t dscp = 0;
    std::uint8_t interface_type = 5;  ///< Of its GTPv2 F-TEID.
    bool strict_peer = false;
    bool relay = false;     ///< What it receives goes on to its peer.
    bool sequence = false;  ///< What it sends is numbered.
    std::uint8_t gtp_version = 1;
    std::uint64_t tid = 0;  ///< What identifies a GTPv0 tunnel, whose `teid` fields hold flow labels.

    bool operator==(const Tunnel&) const = default;
};

/// One UE in one network.
struct Session {
    SessionId id = 0;
    std::string network;
    std::string imsi;
    std::vector<IpPrefix> ue;          ///< At most one IPv4 address and one IPv6 prefix, IPv4 first.
    std::vector<IpPrefix> routes;      ///< Prefixes behind the UE.
    std::vector<Tunnel> tunnels;       ///< Never empty. The first is the default tunnel, which carries the downlink.
    std::optional<Teid> control_teid;  ///< Of a roaming session: its TEID in the control plane.
    std::string owner;                 ///< The control plane that made it, such as `pfcp:192.0.2.9`; empty for none.
    std::string owner_data;            ///< Bytes that are stored with it for its owner.
    std::string rules;  ///< Packet rules in their stored form, which replace the plain forwarding; empty for none.
    std::optional<Timestamp> started;  ///< The gateway sets it. A session that release 0.1.0 added has none.

    bool operator==(const Session&) const = default;
};

/// A session with what its network and its counters add.
struct SessionStatus {
    Session session;
    std::vector<IpAddress> dns;
    Traffic uplink;
    Traffic downlink;
};

/// Selects the sessions that have all that is given.
struct SessionSelector {
    std::optional<std::string> imsi;
    std::optional<IpAddress> ue;  ///< An address of the UE, or of a prefix behind it.
    std::optional<Teid> teid;     ///< One that the session receives on.
    std::optional<IpAddress> peer;
    std::optional<std::string> network;

    auto operator<=>(const SessionSelector&) const = default;
};

enum class SessionType : std::uint8_t { ipv4, ipv6, ipv4v6 };

/// The options of `session add` and `session set`. What is left out is allocated or default, or stays as it is.
struct SessionOptions {
    std::optional<std::string> network;
    std::optional<std::string> imsi;
    std::optional<std::vector<IpPrefix>> ue;
    std::optional<SessionType> type;
    std::optional<std::vector<IpPrefix>> routes;
    std::optional<IpAddress> local;
    std::optional<Teid> teid;
    std::optional<IpAddress> peer;
    std::optional<Teid> peer_teid;
    std::optional<std::optional<std::uint8_t>> qfi;  ///< An empty inner value removes the QFI.
    std::optional<std::uint8_t> dscp;
    std::optional<std::uint8_t> interface_type;
    std::optional<bool> strict_peer;
    std::optional<bool> relay;
    std::optional<bool> sequence;
    std::optional<std::uint8_t> gtp_version;
    std::optional<std::uint64_t> tid;
    std::optional<bool> roaming;
    std::optional<Teid> control_teid;  ///< With `teid`, a reserved pair. It implies `roaming`.

    bool operator==(const SessionOptions&) const = default;
};

}  // namespace gtpgw
