// What reaches the GTP sockets, and the signalling that the gateway sends (TS 29.281 7).
#pragma once

#include "ctl/host/interfaces.hpp"
#include "ctl/host/stack_sender.hpp"
#include "ctl/net/rate_limit.hpp"
#include "ctl/slow_path/gtp0_port.hpp"
#include "ctl/slow_path/lost_tunnels.hpp"
#include "ctl/slow_path/reinjector.hpp"
#include "ctl/wire/gtpu.hpp"

namespace gtpgw::slow_path {

class Signalling {
public:
    Signalling(net::Loop& loop, state::Gateway& gateway, tables::Datapath& datapath, const host::Interfaces& interfaces,
               Reinjector& reinjector, host::StackSender& stack);

    /// Has a socket on the GTP-U port of every local address. Throws, and changes nothing, if one is taken.
    void update();
    /// Sends an End Marker down a tunnel that is no longer used, behind the last of its G-PDUs. It has the tunnel's
    /// QFI, if there is one.
    void send_end_marker(const Tunnel& old);
    /// Answers a punt for an unknown TEID or extension header.
    void complain(const gtpgw_punt& punt, std::span<const std::uint8_t> frame);
    /// Sends the frame's UDP datagram, which the kernel would not have forwarded, from a socket.
    void send_datagram(std::span<const std::uint8_t> frame);
    /// What has lately made subscribers' packets need the controller, with the remedy.
    [[nodiscard]] std::vector<std::string> warnings() const;

private:
    /// The socket on this address and port, or null.
    net::UdpSocket* find_socket(const IpAddress& local, std::uint16_t port);
    void receive(net::UdpSocket& socket, const net::Datagram& datagram);
    void take_message(net::UdpSocket& socket, const net::Datagram& datagram, const wire::GtpuMessage& message);
    /// Returns whether the program left it to the controller.
    bool feed(const net::UdpSocket& socket, const net::Datagram& datagram);
    void reinject(const net::UdpSocket& socket, const net::Datagram& datagram);
    bool send_down(const Tunnel& tunnel, std::span<const std::uint8_t> message);
    void publish(Event event);
    void send_echoes();

    /// The last G-PDU that has gone through a socket in one direction.
    struct SocketUse {
        IpAddress peer;
        std::chrono::steady_clock::time_point time = std::chrono::steady_clock::now();
    };

    state::Gateway& gateway_;
    tables::Datapath& datapath_;
    Reinjector& reinjector_;
    host::StackSender& stack_;
    GtpSockets sockets_;
    Gtp0Port gtp0_;
    LostTunnels lost_tunnels_;
    net::RateLimit<10'000> events_;
    net::RateLimit<1'000> complaints_;
    std::optional<SocketUse> received_;
    std::optional<SocketUse> sent_;
    net::Loop::Handle echo_timer_;
};

}  // namespace gtpgw::slow_path
