#include "ctl/slow_path/gtp0_port.hpp"

#include <spdlog/spdlog.h>

#include <gtpgw/error.hpp>

#include "ctl/wire/gtp0.hpp"

namespace gtpgw::slow_path {

Gtp0Port::Gtp0Port(net::Loop& loop, state::Gateway& gateway, tables::Datapath& datapath,
                   const host::Interfaces& interfaces, GtpSockets::Receiver reinject)
    : gateway_(gateway),
      datapath_(datapath),
      reinject_(std::move(reinject)),
      sockets_(loop, interfaces, datapath, std::bind_front(&Gtp0Port::receive, this)) {}

void Gtp0Port::on_session_changed(const Session* /*before*/, const Session* /*after*/) {
    if (gateway_.sessions.has_gtp0_tunnels() != needed_) update();
}

void Gtp0Port::update() {
    needed_ = gateway_.sessions.has_gtp0_tunnels();
    try {
        sockets_.listen(needed_ ? std::span(gateway_.locals.listed()) : std::span<const IpAddress>(), wire::kGtp0Port);
    } catch (const Error& error) {
        spdlog::warn("no GTPv0 echo or reassembly: {}", error.what());
    }
    datapath_.serve_gtp0(!sockets_.empty());
}

void Gtp0Port::send_echo(const path::EchoRequest& request) {
    sockets_.send(request.local, request.peer, wire::encode_gtp0_echo_request(request.sequence));
}

void Gtp0Port::receive(net::UdpSocket& socket, const net::Datagram& datagram) {
    const std::optional<wire::Gtp0Message> message = wire::decode_gtp0(datagram.payload);
    if (!message) return datapath_.count(GTPGW_DROP_bad_gtp_header);
    switch (message->type) {
        case wire::GtpuType::g_pdu:
            return reinject_(socket, datagram);
        case wire::GtpuType::echo_response:
            return gateway_.paths.echo_answered(socket.address(), datagram.sender, message->sequence);
        case wire::GtpuType::echo_request:
            if (socket.send_to(datagram.sender, datagram.port, wire::encode_gtp0_echo_response(message->sequence)))
                datapath_.count(GTPGW_TALLY_echo_answered);
            return;
        default:
            return datapath_.count(GTPGW_DROP_unknown_message);
    }
}

}  // namespace gtpgw::slow_path
