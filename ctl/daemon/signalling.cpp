#include "ctl/daemon/signalling.hpp"

#include "ctl/wire/gtpu.hpp"

namespace gtpgw::daemon {
namespace {

constexpr std::chrono::milliseconds kEchoTick{50};
constexpr int kDatagramsPerTurn = 64;

}  // namespace

Signalling::Signalling(net::Loop& loop, core::Gateway& gateway)
    : loop_(loop), gateway_(gateway), echo_timer_(loop.every(kEchoTick, [this] { send_echoes(); })) {}

void Signalling::update() {
    const std::uint16_t port = gateway_.settings().port;
    std::map<IpAddress, std::shared_ptr<Listener>> wanted;
    for (const IpAddress& local : gateway_.locals()) {
        std::shared_ptr<Listener>& listener = wanted[local];
        if (const auto found = listeners_.find(local);
            found != listeners_.end() && found->second->socket.port() == port) {
            listener = found->second;
            continue;
        }
        listener = std::make_shared<Listener>(Listener{net::UdpSocket(local, port), {}});
        listener->watch =
            loop_.when_readable(listener->socket.fd(), [this, &socket = listener->socket] { receive(socket); });
    }
    listeners_ = std::move(wanted);
}

void Signalling::receive(net::UdpSocket& socket) {
    std::array<std::uint8_t, GTPGW_MAX_FRAME> buffer;
    for (int count = 0; count < kDatagramsPerTurn; ++count) {
        const std::optional<net::Datagram> datagram = socket.receive(buffer);
        if (!datagram) return;
        const std::optional<wire::GtpuMessage> message = wire::decode_gtpu(datagram->payload);
        if (!message) continue;

        if (message->type == wire::GtpuType::echo_response && message->sequence) {
            gateway_.echo_answered(socket.address(), datagram->sender, *message->sequence);
        } else if (message->type == wire::GtpuType::echo_request) {
            socket.send_to(datagram->sender, datagram->port, wire::encode_echo_response(message->sequence.value_or(0)));
        }
    }
}

// A request that cannot be sent counts as unanswered.
void Signalling::send_echoes() {
    for (const core::EchoRequest& request : gateway_.due_echoes()) {
        const auto found = listeners_.find(request.local);
        if (found == listeners_.end()) continue;
        found->second->socket.send_to(request.peer, gateway_.settings().port,
                                      wire::encode_echo_request(request.sequence));
    }
}

}  // namespace gtpgw::daemon
