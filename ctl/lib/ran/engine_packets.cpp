// The engine's part that reads and writes GTP-U messages, and calls the listener.
#include "ctl/lib/ran/engine.hpp"
#include "ctl/lib/ran/inner.hpp"
#include "ctl/wire/gtpu_extensions.hpp"
#include "ctl/wire/gtpu_signalling.hpp"

namespace gtpgw::ran {
namespace {

/// What fits one UDP datagram of either family, beside the longest header that we write.
constexpr std::size_t kLargestPacket = 0xffff - 20 - 8 - 24;

Lane lane_of(TunnelType type, const Packet& packet) {
    if (type == TunnelType::normal) return kCoreLane;
    if (type == TunnelType::target_uplink) return kUplinkLane;
    return packet.pdcp_number ? kNumberedLane : kUnnumberedLane;
}

template <typename Call>
void keep_exception(std::exception_ptr& first, Call call) {
    try {
        call();
    } catch (...) {
        if (!first) first = std::current_exception();
    }
}

}  // namespace

void Engine::receive(const Arrival& arrival) {
    const auto message = wire::decode_gtpu(arrival.datagram);
    if (!message) return drop(nullptr, Drop::malformed);
    const Paths::Key path{arrival.local, arrival.sender};
    switch (message->type) {
        case wire::GtpuType::g_pdu:
        case wire::GtpuType::end_marker:
            break;
        case wire::GtpuType::echo_request:
            return answer(arrival, arrival.port, wire::echo_response(message->sequence.value_or(0)));
        case wire::GtpuType::echo_response:
            if (message->sequence && paths_.take_echo_response(path, *message->sequence))
                indicate(IndicationKind::path_recovered, tunnels_.on_path(path));
            return;
        case wire::GtpuType::error_indication:
            return take_error_indication(arrival, *message);
        case wire::GtpuType::supported_extensions:
            return;  // Ours are those that the caller asks for, so there is nothing to adapt.
        default:
            return drop(nullptr, Drop::malformed);
    }

    const bool is_data = message->type == wire::GtpuType::g_pdu;
    if (LiveTunnel* tunnel = tunnels_.find(arrival.local, message->teid))
        return is_data ? take_g_pdu(*tunnel, arrival, *message) : take_end_marker(*tunnel);
    drop(nullptr, Drop::unknown_teid);
    if (is_data && message->teid != 0 && may_complain(arrival)) {
        const auto bytes =
            wire::encode_error_indication({options_.addresses[arrival.local], message->teid}, arrival.port);
        answer(arrival, settings().destination_port, *wire::decode_gtpu(bytes));
    }
}

void Engine::take_g_pdu(LiveTunnel& tunnel, const Arrival& arrival, const wire::GtpuMessage& message) {
    const auto extensions = wire::read_extensions(message);
    if (!extensions) {
        if (may_complain(arrival))
            answer(arrival, settings().destination_port, *wire::decode_gtpu(wire::encode_supported_extensions()));
        return drop(&tunnel, Drop::unsupported_extension);
    }
    const auto data =
        arrival.datagram.subspan(message.payload.data() - arrival.datagram.data(), message.payload.size());
    if (data.empty()) return drop(&tunnel, Drop::malformed);
    if (!tunnel.is_active()) return drop(&tunnel, Drop::inactive);
    if (has_zero_ttl(data)) return drop(&tunnel, Drop::ttl_zero);
    if (!merge_ecn(data, arrival.tos)) return drop(&tunnel, Drop::congestion);

    tunnel.received += {1, data.size()};
    received_ += {1, data.size()};
    const TunnelType type = tunnel.options.type;
    const Packet packet{.bearer = tunnel.options.bearer,
                        .tunnel = tunnel.id,
                        .reference = tunnel.options.reference,
                        .data = data,
                        .kind = tunnel.is_mbms_receiver ? PacketKind::multicast
                                : is_target(type)       ? PacketKind::handover
                                                        : PacketKind::normal,
                        .direction = type == TunnelType::target_uplink ? Direction::uplink : Direction::downlink,
                        .pdcp_number = extensions->pdcp_number,
                        .sequence = message.sequence,
                        .qfi = extensions->qfi};
    admit(tunnel, lane_of(type, packet), packet);
}

void Engine::take_error_indication(const Arrival& arrival, const wire::GtpuMessage& message) {
    const auto unknown = wire::decode_error_indication(message);
    if (!unknown) return drop(nullptr, Drop::malformed);
    const auto ids = tunnels_.on_path({arrival.local, unknown->address}, unknown->teid);
    if (ids.empty()) drop(nullptr, Drop::unknown_teid);
    indicate(IndicationKind::error_indication, ids);
}

/// What was sent to a group is never answered, or every receiver would.
bool Engine::may_complain(const Arrival& arrival) {
    return arrival.local < options_.addresses.size() && complaints_.allows(network_.now());
}

void Engine::answer(const Arrival& arrival, std::uint16_t port, const wire::GtpuMessage& message) {
    if (arrival.local >= options_.addresses.size()) return;
    if (!network_.has_room()) return drop(nullptr, Drop::send_failed);
    network_.send({.local = arrival.local, .peer = arrival.sender}, {.port = port}, message);
}

std::uint32_t Engine::mtu_of(const LiveTunnel& tunnel) {
    const TunnelOptions& options = tunnel.options;
    std::size_t extensions = options.qfi ? 4 : 0;
    if (is_source(options.type)) extensions += options.long_pdcp_numbers ? 8 : 4;
    const std::size_t overhead = wire::ip_header_size(options.peer.address.family()) + wire::kUdpHeaderSize +
                                 (extensions == 0 ? 8 : 12 + extensions);
    return tunnel.path->mtu > overhead ? tunnel.path->mtu - overhead : 0;
}

Result<> Engine::check_outgoing(LiveTunnel& tunnel, std::span<const std::uint8_t> packet) {
    const auto refuse = [&](Drop reason, Refusal refusal) {
        drop(&tunnel, reason);
        return refusal;
    };
    if (packet.empty()) return Refusal::bad_value;
    if (!tunnel.is_active()) return refuse(Drop::inactive, Refusal::inactive);
    if (packet.size() > kLargestPacket) return refuse(Drop::too_big, Refusal::too_big);
    if (has_zero_ttl(packet)) return refuse(Drop::ttl_zero, Refusal::ttl_zero);
    // Forwarded and multicast packets have no sender that could make them smaller, and so go in outer fragments.
    if (tunnel.receives() && tunnel.path->mtu != 0 && must_refuse(packet, mtu_of(tunnel))) {
        report_too_big(tunnel, packet);
        return refuse(Drop::too_big, Refusal::too_big);
    }
    if (!network_.has_room()) return Refusal::busy;
    return {};
}

void Engine::report_too_big(LiveTunnel& tunnel, std::span<const std::uint8_t> packet) {
    if (!build_too_big(packet, mtu_of(tunnel), icmp_error_) || !tunnel.bearer->icmp_errors.allows(network_.now()))
        return;
    hold(tunnel, kCoreLane,
         {.tunnel = tunnel.id, .reference = tunnel.options.reference, .data = icmp_error_, .qfi = tunnel.options.qfi});
}

Result<> Engine::send(const BearerKey& key, std::span<const std::uint8_t> packet) {
    const Bearer* bearer = tunnels_.find(key);
    if (bearer == nullptr) return Refusal::unknown_bearer;
    LiveTunnel& tunnel = *bearer->normal;
    if (!tunnel.sends()) return Refusal::wrong_state;
    if (const auto checked = check_outgoing(tunnel, packet); !checked) return checked;
    transmit(tunnel, wire::GtpuType::g_pdu, {.data = packet});
    return {};
}

void Engine::transmit(LiveTunnel& tunnel, wire::GtpuType type, const Packet& packet) {
    const TunnelOptions& options = tunnel.options;
    wire::GtpuMessage message{.type = type, .teid = options.peer.teid, .payload = packet.data};
    wire::ExtensionBuffer buffer;
    wire::set_extensions(message,
                         {.pdcp_number = packet.pdcp_number,
                          .is_long = options.long_pdcp_numbers || packet.pdcp_number > wire::kMaxPdcpNumber,
                          .qfi = options.qfi && packet.qfi ? packet.qfi : options.qfi,
                          .is_uplink = options.type != TunnelType::source_downlink && !tunnel.is_mbms_sender},
                         buffer);
    network_.send(tunnel.path->route,
                  {.port = settings().destination_port,
                   .flow = static_cast<std::uint32_t>(tunnel.id),
                   .tos = static_cast<std::uint8_t>(options.dscp << 2U | ecn_of(packet.data))},
                  message);
    if (type != wire::GtpuType::g_pdu) return;
    tunnel.sent += {1, packet.data.size()};
    sent_ += {1, packet.data.size()};
}

void Engine::drop(LiveTunnel* tunnel, Drop reason, std::uint64_t count) {
    if (tunnel != nullptr) tunnel->dropped += count;
    drops_[static_cast<std::size_t>(reason)] += count;
}

Indication Engine::about(const LiveTunnel& tunnel, IndicationKind kind) {
    const TunnelOptions& options = tunnel.options;
    return {kind, options.bearer, tunnel.id, options.reference, options.type, options.peer};
}

void Engine::deliver(const Packet& packet) {
    keep_exception(thrown_, [&] { listener_.on_packet(packet); });
}

void Engine::indicate(const Indication& indication) {
    keep_exception(thrown_, [&] { listener_.on_indication(indication); });
}

void Engine::indicate(IndicationKind kind, const std::vector<TunnelId>& ids) {
    for (const TunnelId id : ids)
        if (const LiveTunnel* tunnel = tunnels_.find(id)) indicate(about(*tunnel, kind));
}

void Engine::rethrow() {
    if (thrown_) std::rethrow_exception(std::exchange(thrown_, nullptr));
}

}  // namespace gtpgw::ran
