#include "ctl/slow_path/gtp_sockets.hpp"

#include <gtpgw/layout.h>

namespace gtpgw::slow_path {
namespace {

/// So that a flood leaves the loop time for everything else.
constexpr std::size_t kDatagramsPerTurn = 32;
/// Holds the G-PDUs of some tens of milliseconds.
constexpr int kReceiveBufferBytes = 8 << 20;

}  // namespace

GtpSockets::GtpSockets(net::Loop& loop, const host::Interfaces& interfaces, tables::Datapath& datapath,
                       Receiver receiver)
    : loop_(loop),
      interfaces_(interfaces),
      datapath_(datapath),
      receiver_(std::move(receiver)),
      batch_(kDatagramsPerTurn, GTPGW_MAX_FRAME) {}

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
        listener->socket.set_receive_buffer(kReceiveBufferBytes);
        listener->watch =
            loop_.when_readable(listener->socket.fd(), [this, &socket = listener->socket] { receive(socket); });
    }
    listeners_ = std::move(wanted);
}

void GtpSockets::receive(net::UdpSocket& socket) {
    for (mmsghdr& message : batch_.receive(socket.fd())) {
        const auto datagram = net::Datagram::of(message);
        interfaces_.is_core_only(datagram.ifindex) ? datapath_.count(GTPGW_DROP_not_access)
                                                   : receiver_(socket, datagram);
    }
}

bool GtpSockets::send(const IpAddress& local, const IpAddress& peer, std::span<const std::uint8_t> message,
                      std::uint8_t tos) {
    net::UdpSocket* socket = find(local);
    return socket != nullptr && socket->send_to(peer, socket->port(), message, tos);
}

net::UdpSocket* GtpSockets::find(const IpAddress& local) {
    const auto found = listeners_.find(local);
    return found != listeners_.end() ? &found->second->socket : nullptr;
}

}  // namespace gtpgw::slow_path
