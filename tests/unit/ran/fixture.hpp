// An engine on a network and a clock that the test controls.
#pragma once

#include <gtest/gtest.h>

#include <deque>
#include <functional>
#include <random>

#include "ctl/lib/ran/engine.hpp"
#include "ctl/wire/bytes.hpp"
#include "ctl/wire/gtpu_extensions.hpp"

namespace gtpgw::ran {

using namespace std::chrono_literals;
using Bytes = std::vector<std::uint8_t>;
using Numbers = std::vector<std::uint32_t>;

inline const IpAddress kOwn = IpAddress::parse("192.0.2.2");
inline const Endpoint kCore{IpAddress::parse("192.0.2.1"), 0xc0};
inline const Endpoint kNeighbour{IpAddress::parse("192.0.2.3"), 0xd1};
inline constexpr BearerKey kBearer{.operator_id = 1, .sector = 2, .rnti = 3, .channel = 4};

/// A payload that is not IP, and that tells its number. Sizes vary, to cross the blocks of the pool.
inline Bytes numbered(std::uint32_t number) {
    Bytes bytes;
    wire::append_big_endian(bytes, number, 4);
    while (bytes.size() < 4 + number * 67 % 700) bytes.push_back(number + bytes.size());
    return bytes;
}

inline std::uint32_t number_of(std::span<const std::uint8_t> payload) {
    const auto number = static_cast<std::uint32_t>(wire::read_big_endian(payload.first(4)));
    EXPECT_TRUE(std::ranges::equal(payload, numbered(number))) << "packet " << number << " is damaged";
    return number;
}

struct Sent {
    IpAddress peer;
    Envelope envelope;
    Bytes bytes;

    [[nodiscard]] wire::GtpuMessage message() const { return wire::decode_gtpu(bytes).value(); }
};

struct FakeNetwork : Network {
    Time now() override { return clock; }
    std::uint32_t random() override { return draw ? draw() : generator(); }
    bool has_room() override { return room != 0; }
    void send(const Route& route, const Envelope& envelope, const wire::GtpuMessage& message) override {
        EXPECT_NE(room--, 0U);
        sent.push_back({route.peer, envelope, wire::encode_gtpu(message)});
    }
    bool review(Route& route, std::uint16_t /*port*/) override {
        route.mtu = 1500;
        return true;
    }
    Result<> use_source_ports(std::uint16_t /*first*/, std::uint16_t /*last*/) override { return {}; }
    Result<LocalId> join(const IpAddress& /*group*/, const IpAddress& /*source*/,
                         const std::string& /*interface*/) override {
        ++joins;
        return 1;
    }
    void leave(LocalId /*membership*/) override { --joins; }

    Time clock{24h};
    std::minstd_rand generator;
    std::function<std::uint32_t()> draw;
    std::size_t room = SIZE_MAX;
    std::deque<Sent> sent;
    int joins = 0;
};

struct FakeStation : Listener {
    explicit FakeStation(const Limits& limits = {.tunnels = 16, .held_bytes = 1 << 20})
        : engine({.addresses = {kOwn}, .limits = limits}, network, *this) {}

    void on_packet(const Packet& packet) override {
        packets.push_back(packet);
        payloads.emplace_back(packet.data.begin(), packet.data.end());
        if (after_packet) after_packet(packet);
    }
    void on_indication(const Indication& indication) override { indications.push_back(indication); }

    TunnelId open(TunnelType type, const Endpoint& peer = {}, const BearerKey& bearer = kBearer) {
        return engine
            .create({.bearer = bearer, .type = type, .reference = 100U + static_cast<unsigned>(type), .peer = peer})
            .value();
    }
    [[nodiscard]] Teid teid(TunnelId id) const { return engine.inspect(id).value().options.local.teid; }

    void arrive(Bytes datagram, std::uint8_t tos = 0) {
        engine.receive({.sender = kCore.address, .port = 50'000, .tos = tos, .datagram = datagram});
    }
    void arrive(TunnelId id, std::uint32_t number, std::optional<std::uint32_t> pdcp_number = {}) {
        const Bytes payload = numbered(number);
        wire::GtpuMessage message{.teid = teid(id), .payload = payload};
        wire::ExtensionBuffer buffer;
        wire::set_extensions(message, {.pdcp_number = pdcp_number}, buffer);
        arrive(wire::encode_gtpu(message));
    }
    void end(TunnelId id) { arrive(wire::encode_gtpu({.type = wire::GtpuType::end_marker, .teid = teid(id)})); }

    /// Runs the engine as an event loop would, at the times that it asks for.
    void pass(std::chrono::milliseconds time = {}) {
        const Time end = network.clock + time;
        while (engine.due() <= end) {
            network.clock = std::max(network.clock, engine.due());
            engine.service();
        }
        network.clock = end;
    }

    /// These three return what is new since their last call.
    Numbers delivered() {
        pass();
        Numbers numbers;
        for (const Bytes& payload : std::exchange(payloads, {})) numbers.push_back(number_of(payload));
        return numbers;
    }
    /// An End Marker is 0.
    Numbers sent() {
        pass();
        Numbers numbers;
        for (const Sent& one : std::exchange(network.sent, {}))
            numbers.push_back(one.message().type == wire::GtpuType::end_marker ? 0 : number_of(one.message().payload));
        return numbers;
    }
    std::vector<IndicationKind> indicated() {
        std::vector<IndicationKind> kinds;
        for (const Indication& indication : std::exchange(indications, {})) kinds.push_back(indication.kind);
        return kinds;
    }

    [[nodiscard]] std::map<Drop, std::uint64_t> drops() const { return engine.statistics().drops; }

    FakeNetwork network;
    Engine engine;
    std::vector<Packet> packets;  ///< Their data is in `payloads`.
    std::vector<Bytes> payloads;
    std::vector<Indication> indications;
    std::function<void(const Packet&)> after_packet;
};

using Drops = std::map<Drop, std::uint64_t>;
using Kinds = std::vector<IndicationKind>;

}  // namespace gtpgw::ran
