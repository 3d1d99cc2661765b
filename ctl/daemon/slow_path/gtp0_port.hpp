// The GTPv0 port, which is served only while a tunnel needs it (TS 29.281 1).
#pragma once

#include "ctl/core/gateway.hpp"
#include "ctl/daemon/slow_path/gtp_sockets.hpp"
#include "loader/datapath.hpp"

namespace gtpgw::daemon {

/// If a control plane on this host holds the port, it answers the echoes, and the program still takes the G-PDUs.
class Gtp0Port : private core::Observer {
public:
    /// `refeed` gets the G-PDUs.
    Gtp0Port(net::Loop& loop, core::Gateway& gateway, loader::Datapath& datapath, const Interfaces& interfaces,
             GtpSockets::Receiver refeed);
    ~Gtp0Port() override;
    Gtp0Port(const Gtp0Port&) = delete;
    Gtp0Port& operator=(const Gtp0Port&) = delete;

    void update();
    GtpSockets& sockets() { return sockets_; }
    void send_echo(const core::EchoRequest& request);

private:
    void on_session_changed(const Session* before, const Session* after) override;
    void on_restored() override { update(); }
    void receive(net::UdpSocket& socket, const net::Datagram& datagram);

    core::Gateway& gateway_;
    loader::Datapath& datapath_;
    GtpSockets::Receiver refeed_;
    GtpSockets sockets_;
    bool needed_ = false;
};

}  // namespace gtpgw::daemon
