// The GTPv0 port, which is served only while a tunnel needs it (TS 29.281 1).
#pragma once

#include "ctl/slow_path/gtp_sockets.hpp"
#include "ctl/state/gateway.hpp"
#include "ctl/tables/datapath.hpp"

namespace gtpgw::slow_path {

/// If a control plane on this host holds the port, it answers the echoes, and the program still takes the G-PDUs.
class Gtp0Port : private core::Observer {
public:
    /// `reinject` gets the G-PDUs.
    Gtp0Port(net::Loop& loop, state::Gateway& gateway, tables::Datapath& datapath, const host::Interfaces& interfaces,
             GtpSockets::Receiver reinject);

    void update();
    GtpSockets& sockets() { return sockets_; }
    void send_echo(const path::EchoRequest& request);

private:
    void on_session_changed(const Session* before, const Session* after) override;
    void on_restored() override { update(); }
    void receive(net::UdpSocket& socket, const net::Datagram& datagram);

    state::Gateway& gateway_;
    tables::Datapath& datapath_;
    GtpSockets::Receiver reinject_;
    GtpSockets sockets_;
    bool needed_ = false;
    core::Subscription subscription_{gateway_.context, *this};
};

}  // namespace gtpgw::slow_path
