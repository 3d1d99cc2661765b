// A base station with one UE at most: a control plane and PDCP on top of the library.
#pragma once

#include <gtpgw/ran.hpp>

#include "tools/ran/handover/traffic.hpp"

namespace gtpgw::tools {

/// What the target answers to a Handover Request.
struct Admission {
    Endpoint normal;
    Endpoint downlink_forwarding;
    Endpoint uplink_forwarding;
};

/// The SN Status Transfer.
struct PdcpStatus {
    Count next_downlink = 0;
    Count next_uplink = 0;
};

struct Forwarded {
    std::uint64_t numbered = 0;
    std::uint64_t unnumbered = 0;
    std::uint64_t uplink = 0;
};

class Station : public ran::Listener {
public:
    /// Over AF_XDP if an interface is named.
    Station(const IpAddress& address, const std::string& xdp_interface);

    ran::Layer& layer() { return *layer_; }
    [[nodiscard]] const Forwarded& forwarded() const { return forwarded_; }

    Endpoint connect(const Endpoint& core, Teid teid = 0);
    void release();

    Admission admit(const Endpoint& core);
    void welcome(const PdcpStatus& status);
    void forget_forwarding();
    PdcpStatus hand_over(const Endpoint& downlink_forwarding, const Endpoint& uplink_forwarding);
    [[nodiscard]] bool is_handover_complete() const { return is_complete_; }

    Retransmission& downlink() { return downlink_; }
    void take_uplink(Count count, const Bytes& packet);

private:
    void on_packet(const ran::Packet& packet) override;
    void on_indication(const ran::Indication& indication) override;
    ran::TunnelInfo open(ran::TunnelType type, const Endpoint& peer = {}, Teid teid = 0);

    std::unique_ptr<ran::Layer> layer_;
    ran::BearerKey bearer_{.operator_id = 1, .sector = 1, .channel = 3};
    Retransmission downlink_;
    Reordering uplink_;
    bool is_complete_ = false;
    Forwarded forwarded_;
};

}  // namespace gtpgw::tools
