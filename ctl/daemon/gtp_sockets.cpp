#include "ctl/daemon/gtp_sockets.hpp"

#include <array>

#include <gtpgw/layout.h>

namespace gtpgw::daemon {
namespace {

/// So that a flood leaves the loop time for everything else.
constexpr int kDatagramsPerTurn = 64;

}  // namespace

void GtpSockets::listen(std::span<const IpAddress> locals, std::uint16_t port) {
    std::map<IpAddress, std::shared_ptr<Listener>> wanted;
    for (const IpAddress& local : locals) {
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

bool GtpSockets::send(const IpAddress& local, const IpAddress& peer, std::span<const std::uint8_t> message,
                      std::uint8_t tos) {
    const auto found = listeners_.find(local);
    return found != listeners_.end() && found->second->socket.send_to(peer, found->second->socket.port(), message, tos);
}

void GtpSockets::receive(net::UdpSocket& socket) {
    std::array<std::uint8_t, GTPGW_MAX_FRAME> buffer;
    for (int count = 0; count < kDatagramsPerTurn; ++count) {
        const std::optional<net::Datagram> datagram = socket.receive(buffer);
        if (!datagram) return;
        receiver_(socket, *datagram);
    }
}

}  // namespace gtpgw::daemon
