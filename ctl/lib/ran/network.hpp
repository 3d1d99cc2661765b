// What the engine, which does no I/O, needs of the world.
#pragma once

#include <chrono>
#include <optional>
#include <string>

#include <gtpgw/ran/result.hpp>
#include <gtpgw/ran/statistics.hpp>

#include "ctl/wire/gtpu.hpp"

namespace gtpgw::ran {

using Time = std::chrono::steady_clock::time_point;

/// Where datagrams arrive: a position in Options::addresses, or a higher number for a multicast membership.
using LocalId = std::uint32_t;

/// The way to a peer. Network::review() fills in the last two fields.
struct Route {
    LocalId local = 0;
    IpAddress peer;
    std::uint32_t mtu = 0;               ///< 0 if there is none.
    std::optional<MacAddress> next_hop;  ///< Only if frames may bypass the kernel.
};

struct Arrival {
    LocalId local = 0;
    IpAddress sender;
    std::uint16_t port = 0;
    std::uint8_t tos = 0;
    std::span<std::uint8_t> datagram;
};

struct Envelope {
    std::uint16_t port = 0;
    /// Equal flows get the same source port. Signalling has none, and leaves from the listening port.
    std::optional<std::uint32_t> flow;
    std::uint8_t tos = 0;
};

class Network {
public:
    virtual ~Network() = default;

    virtual Time now() = 0;
    virtual std::uint32_t random() = 0;

    /// Whether one more message of any size can be sent.
    virtual bool has_room() = 0;
    /// Only after has_room(). Messages of one flow leave in order.
    virtual void send(const Route& route, const Envelope& envelope, const wire::GtpuMessage& message) = 0;
    /// Returns false if the answer is still to come, so that asking again soon is worthwhile.
    virtual bool review(Route& route, std::uint16_t port) = 0;
    /// All or nothing.
    virtual Result<> use_source_ports(std::uint16_t first, std::uint16_t last) = 0;

    /// An unspecified source stands for any. Joins are counted, and equal ones get the same id.
    virtual Result<LocalId> join(const IpAddress& group, const IpAddress& source, const std::string& interface) = 0;
    virtual void leave(LocalId membership) = 0;
    /// Tells a transport that steers by TEID which ones are ours.
    virtual void steer(LocalId /*local*/, Teid /*teid*/, bool /*is_ours*/) {}
};

}  // namespace gtpgw::ran
