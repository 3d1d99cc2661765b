// The GTP-U sockets: echo keepalive, and what else the program leaves to the controller.
#pragma once

#include <map>

#include "ctl/core/gateway.hpp"
#include "ctl/net/loop.hpp"
#include "ctl/net/udp_socket.hpp"

namespace gtpgw::daemon {

class Signalling {
public:
    Signalling(net::Loop& loop, core::Gateway& gateway);

    /// Has a socket on the GTP-U port of every local address. Throws, and changes nothing, if one is taken.
    void update();

private:
    struct Listener {
        net::UdpSocket socket;
        net::Loop::Handle watch;
    };

    void receive(net::UdpSocket& socket);
    void send_echoes();

    net::Loop& loop_;
    core::Gateway& gateway_;
    std::map<IpAddress, std::shared_ptr<Listener>> listeners_;
    net::Loop::Handle echo_timer_;
};

}  // namespace gtpgw::daemon
