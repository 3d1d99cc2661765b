// Bearers, their tunnels, and what comes out of them.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include <gtpgw/session.hpp>

namespace gtpgw::ran {

struct BearerKey {
    std::uint32_t operator_id = 0;  ///< Any number, such as the PLMN identity.
    std::uint16_t sector = 0;
    std::uint16_t rnti = 0;
    std::uint8_t channel = 0;  ///< The logical channel.

    auto operator<=>(const BearerKey&) const = default;
};

/// Names a tunnel for as long as it lives, and no other after it. `TunnelId{}` names none.
enum class TunnelId : std::uint64_t {};

enum class TunnelType : std::uint8_t {
    normal,           ///< To and from the core. Creating it makes the bearer, and terminating it ends the bearer.
    source_downlink,  ///< Forwarding tunnels at the source of a handover, which only send,
    source_uplink,
    target_downlink,  ///< and at its target, which only receive.
    target_uplink,
};

enum class Direction : std::uint8_t { downlink, uplink };

struct TunnelOptions {
    BearerKey bearer;
    TunnelType type = TunnelType::normal;
    std::uint64_t reference = 0;  ///< The caller's own, returned with every packet and indication.
    /// Without an address, the first of the peer's family; without a TEID, a random one. A multicast address, with the
    /// sender's TEID, makes a normal tunnel an MBMS receiver.
    Endpoint local;
    /// Optional at a target. A multicast address makes a normal tunnel an MBMS sender. For an MBMS receiver, an address
    /// makes the membership source-specific.
    Endpoint peer;
    std::uint8_t dscp = 0;
    std::optional<std::uint8_t> qfi;
    std::optional<bool> active;      ///< By default true, except at a source, where a target is first only prepared.
    std::optional<bool> echo;        ///< By default true for a normal unicast tunnel alone.
    bool long_pdcp_numbers = false;  ///< At a source: the bearer's PDCP sequence numbers have 18 bits.
    std::string interface;           ///< Where an MBMS receiver joins; by default that of the layer's first address.

    bool operator==(const TunnelOptions&) const = default;
};

struct TunnelInfo {
    TunnelId id{};
    TunnelOptions options;  ///< As they are now, with every default filled in.
    Traffic received;       ///< Bytes are those of the subscriber's packets.
    Traffic sent;
    std::uint64_t dropped = 0;
    std::uint32_t held = 0;  ///< Packets that its bearer holds.
    std::uint32_t mtu = 0;   ///< The largest packet that it sends whole; 0 if it sends none, or has no route.
};

enum class PacketKind : std::uint8_t {
    normal,
    handover,  ///< It was forwarded by the source of a handover.
    multicast,
};

/// A packet for PDCP.
struct Packet {
    BearerKey bearer;
    TunnelId tunnel{};
    std::uint64_t reference = 0;
    std::span<const std::uint8_t> data;  ///< Valid until the listener returns.
    PacketKind kind = PacketKind::normal;
    Direction direction = Direction::downlink;
    std::optional<std::uint32_t> pdcp_number;
    std::optional<std::uint16_t> sequence;  ///< Of the GTP header.
    std::optional<std::uint8_t> qfi;
};

enum class IndicationKind : std::uint8_t {
    error_indication,  ///< The peer does not know the tunnel.
    path_failed,
    path_recovered,
    end_marker,  ///< One has arrived. Packets that came before it may still be held.
    /// At a source, the End Marker has been passed on. At a target, it has come, and all that was held is delivered.
    handover_complete,
    expired,  ///< Housekeeping has terminated this forwarding tunnel.
};

struct Indication {
    IndicationKind kind = IndicationKind::error_indication;
    BearerKey bearer;
    TunnelId tunnel{};
    std::uint64_t reference = 0;
    TunnelType type = TunnelType::normal;
    Endpoint peer;
};

/// Called from Layer::poll() and from nowhere else. It may call anything of the layer but poll() and the destructor.
class Listener {
public:
    virtual ~Listener() = default;
    virtual void on_packet(const Packet& packet) = 0;
    virtual void on_indication(const Indication& /*indication*/) {}
};

}  // namespace gtpgw::ran
