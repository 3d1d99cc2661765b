#include "ctl/slow_path/signalling.hpp"

#include <gtpgw/error.hpp>

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/gtpu_signalling.hpp"
#include "ctl/wire/ip.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::slow_path {
namespace {

constexpr std::chrono::milliseconds kEchoTick{50};

/// From the port that the tunnel's G-PDUs had, so that it takes the same queues as they did and cannot overtake them.
bool send_from_tunnel_port(const Tunnel& tunnel, const settings::Settings& settings,
                           std::span<const std::uint8_t> message) {
    const std::uint16_t port = gtpgw_source_port(tunnel.peer->teid, settings.first_source_port,
                                                 settings.last_source_port - settings.first_source_port + 1U);
    try {
        return net::UdpSocket(tunnel.source, port)
            .send_to(tunnel.peer->address, settings.port, message, tunnel.dscp << 2U);
    } catch (const Error&) {
        return false;
    }
}

}  // namespace

Signalling::Signalling(net::Loop& loop, state::Gateway& gateway, tables::Datapath& datapath,
                       const host::Interfaces& interfaces, Reinjector& reinjector, host::StackSender& stack)
    : gateway_(gateway),
      datapath_(datapath),
      reinjector_(reinjector),
      stack_(stack),
      sockets_(loop, interfaces, datapath, std::bind_front(&Signalling::receive, this)),
      gtp0_(loop, gateway, datapath, interfaces, std::bind_front(&Signalling::reinject, this)),
      lost_tunnels_(loop, gateway),
      echo_timer_(loop.every(kEchoTick, [this] { send_echoes(); })) {
    stack.borrow_sockets(std::bind_front(&Signalling::find_socket, this));
}

void Signalling::update() {
    sockets_.listen(gateway_.locals.listed(), gateway_.settings().port);
    gtp0_.update();
}

net::UdpSocket* Signalling::find_socket(const IpAddress& local, std::uint16_t port) {
    for (net::UdpSocket* socket : {sockets_.find(local), gtp0_.sockets().find(local)}) {
        if (socket != nullptr && socket->port() == port) return socket;
    }
    return nullptr;
}

void Signalling::receive(net::UdpSocket& socket, const net::Datagram& datagram) {
    const std::optional<wire::GtpuMessage> message = wire::decode_gtpu(datagram.payload);
    if (message) return take_message(socket, datagram, *message);
    reinject(socket, datagram);  // The program names what is wrong with it.
}

void Signalling::take_message(net::UdpSocket& socket, const net::Datagram& datagram, const wire::GtpuMessage& message) {
    switch (message.type) {
        case wire::GtpuType::echo_request:
            if (socket.send_to(datagram.sender, datagram.port,
                               wire::encode_echo_response(message.sequence.value_or(0))))
                datapath_.count(GTPGW_TALLY_echo_answered);
            return;
        case wire::GtpuType::echo_response:
            if (message.sequence) gateway_.paths.echo_answered(socket.address(), datagram.sender, *message.sequence);
            return;
        case wire::GtpuType::error_indication:
            if (const auto lost = wire::decode_error_indication(message)) return lost_tunnels_.report(*lost);
            return datapath_.count(GTPGW_DROP_bad_gtp_header);
        case wire::GtpuType::supported_extensions:
            if (const auto types = wire::decode_supported_extensions(message)) {
                return publish(
                    {"supported_extensions", {{"peer", datagram.sender.to_string()}, {"types", wire::to_hex(*types)}}});
            }
            return datapath_.count(GTPGW_DROP_bad_gtp_header);
        case wire::GtpuType::end_marker:
            if (!feed(socket, datagram)) return;
            if (const auto session = gateway_.sessions.at({socket.address(), message.teid})) {
                publish({"end_marker",
                         {{"session", *session}, {"teid", message.teid}, {"peer", datagram.sender.to_string()}}});
            }
            return;
        default:
            return reinject(socket, datagram);
    }
}

bool Signalling::feed(const net::UdpSocket& socket, const net::Datagram& datagram) {
    return reinjector_.from_access({datagram.sender, socket.address(), datagram.port, socket.port(), datagram.tos},
                                   datagram.payload);
}

void Signalling::reinject(const net::UdpSocket& socket, const net::Datagram& datagram) {
    datapath_.count(GTPGW_TALLY_from_stack);
    received_ = {datagram.sender};
    feed(socket, datagram);
}

void Signalling::publish(Event event) {
    if (events_.allows()) gateway_.context.publish(std::move(event));
}

void Signalling::complain(const gtpgw_punt& punt, std::span<const std::uint8_t> frame) {
    const auto packet = frame.subspan(wire::kEthernetHeaderSize);
    const auto udp = packet.subspan(punt.detail);
    const auto addresses = packet[0] >> 4U == 6 ? packet.subspan(8, 32) : packet.subspan(12, 8);
    const IpAddress sender = IpAddress::from_bytes(addresses.first(addresses.size() / 2));
    const Endpoint local{IpAddress::from_bytes(addresses.last(addresses.size() / 2)),
                         static_cast<Teid>(wire::read_big_endian(udp.last(4)))};

    if (punt.reason == GTPGW_PUNT_UNKNOWN_EXTENSION) {
        if (complaints_.allows() && sockets_.send(local.address, sender, wire::encode_supported_extensions()))
            datapath_.count(GTPGW_TALLY_notifications_sent);
        return;
    }
    // The tunnel may have been made while the punt waited.
    if (local.teid == 0 || gateway_.sessions.at(local) || !complaints_.allows()) return;
    const auto source_port = static_cast<std::uint16_t>(wire::read_big_endian(udp.first(2)));
    if (sockets_.send(local.address, sender, wire::encode_error_indication(local, source_port)))
        datapath_.count(GTPGW_TALLY_error_indications_sent);
}

void Signalling::send_datagram(std::span<const std::uint8_t> frame) {
    const auto udp = wire::decode_udp(frame.subspan(wire::kEthernetHeaderSize));
    if (udp) sent_ = {udp->ends.destination};
    if (!udp ||
        !stack_.send(udp->ends.source, udp->ends.destination, udp->ends.destination_port, udp->payload, udp->ends.tos))
        datapath_.count(GTPGW_DROP_send_failed);
}

std::vector<std::string> Signalling::warnings() const {
    const auto is_recent = [](const std::optional<SocketUse>& use) {
        return use && std::chrono::steady_clock::now() - use->time < std::chrono::minutes(1);
    };
    std::vector<std::string> all;
    if (is_recent(received_)) {
        all.push_back(
            fmt::format("G-PDUs from {} go through the controller, which is slow; list their interface under --access, "
                        "and for IPsec in "
                        "transport mode run `modprobe -a esp4_offload esp6_offload`",
                        received_->peer));
    }
    if (is_recent(sent_)) {
        all.push_back(
            fmt::format("G-PDUs to {} go through the controller, which is slow; the kernel would send them if lo were "
                        "up and had IP "
                        "forwarding on, but for IPv6 fragments under an IPsec policy with ports or in transport mode",
                        sent_->peer));
    }
    return all;
}

/// Under an IPsec policy, only the source port that the policy names is sure to meet it.
bool Signalling::send_down(const Tunnel& tunnel, std::span<const std::uint8_t> message) {
    const std::uint16_t port = gateway_.settings().port;
    const auto tos = static_cast<std::uint8_t>(tunnel.dscp << 2U);
    return stack_.is_protected(tunnel.source, tunnel.peer->address, port)
               ? stack_.send(tunnel.source, tunnel.peer->address, port, message, tos)
               : sockets_.send(tunnel.source, tunnel.peer->address, message, tos);
}

void Signalling::send_end_marker(const Tunnel& old) {
    if (!old.peer || old.gtp_version == 0) return;
    datapath_.after_grace([this, old] {
        const auto message = wire::encode_downlink(wire::GtpuType::end_marker, old.peer->teid, old.qfi);
        const bool sent = (!stack_.is_protected(old.source, old.peer->address, gateway_.settings().port) &&
                           send_from_tunnel_port(old, gateway_.settings(), message)) ||
                          send_down(old, message);
        if (sent) datapath_.count(GTPGW_TALLY_end_markers_sent);
    });
}

// A request that cannot be sent counts as unanswered.
void Signalling::send_echoes() {
    for (const path::EchoRequest& request : gateway_.due_echoes()) {
        if (request.gtp_version == 0) {
            gtp0_.send_echo(request);
        } else {
            sockets_.send(request.local, request.peer, wire::encode_echo_request(request.sequence));
        }
    }
}

}  // namespace gtpgw::slow_path
