#pragma once

#include "ctl/cluster/context.hpp"
#include "ctl/net/udp_socket.hpp"

namespace gtpgw::cluster {

/// Asks the pair's GTP-U addresses for an echo. XDP answers, so this tells a gateway that forwards without its
/// controller, or without etcd, from one that is gone.
class EchoProbe {
public:
    explicit EchoProbe(const Context& context);

    /// Whether no address has answered for half a second. It counts rounds, so a stall of our own is not silence.
    [[nodiscard]] bool is_silent() const;

private:
    void probe();

    const Context& context_;
    std::vector<std::pair<IpAddress, net::UdpSocket>> targets_;
    unsigned silent_rounds_ = 0;
    std::uint16_t sequence_ = 0;
    net::Loop::Handle timer_;
};

}  // namespace gtpgw::cluster
