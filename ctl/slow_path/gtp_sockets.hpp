// A UDP socket on one port of every local address.
#pragma once

#include <map>

#include "ctl/host/interfaces.hpp"
#include "ctl/net/udp_socket.hpp"

namespace gtpgw::slow_path {

/// What comes in by an interface that is only core is dropped, and never reaches the receiver.
class GtpSockets {
public:
    using Receiver = std::function<void(net::UdpSocket& socket, const net::Datagram& datagram)>;

    GtpSockets(net::Loop& loop, const host::Interfaces& interfaces, tables::Datapath& datapath, Receiver receiver);

    /// Throws, and changes nothing, if the port is taken on one of them.
    void listen(std::span<const IpAddress> locals, std::uint16_t port);
    [[nodiscard]] bool empty() const { return listeners_.empty(); }
    /// Null if there is none.
    net::UdpSocket* find(const IpAddress& local);
    /// To the same port of the peer. False if it could not be sent.
    bool send(const IpAddress& local, const IpAddress& peer, std::span<const std::uint8_t> message,
              std::uint8_t tos = 0);

private:
    struct Listener {
        net::UdpSocket socket;
        net::Loop::Handle watch;
    };

    void receive(net::UdpSocket& socket);

    net::Loop& loop_;
    const host::Interfaces& interfaces_;
    tables::Datapath& datapath_;
    Receiver receiver_;
    net::DatagramBatch batch_;
    std::map<IpAddress, std::shared_ptr<Listener>> listeners_;
};

}  // namespace gtpgw::slow_path
