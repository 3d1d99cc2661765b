// What the XDP program has to do with a packet, stated plainly and with no code of the product.
#pragma once

#include "tests/harness/gateway.hpp"
#include "tests/harness/packet.hpp"

namespace gtpgw::test {

struct ReferenceTunnel : SessionInfo {
    std::optional<std::uint8_t> qfi;
    std::optional<Bytes> tid;  ///< Of a GTPv0 tunnel, as on the wire.
    bool relay = false;
};

struct Fate {
    enum class Kind : std::uint8_t { passed, dropped, to_access, to_core, not_modelled };

    Kind kind = Kind::passed;
    std::string reason;  ///< Of a drop.
    Bytes packet;        ///< The IP packet that is sent.
};

/// A gateway in the Lab, with `udp.source-ports` 2152. Packets are well below the MTU.
class Reference {
public:
    explicit Reference(std::vector<ReferenceTunnel> tunnels) : tunnels_(std::move(tunnels)) {}

    /// `family` is what the Ethernet header says.
    [[nodiscard]] Fate from_access(Family family, const Bytes& packet) const;
    [[nodiscard]] Fate from_core(Family family, const Bytes& packet) const;

private:
    [[nodiscard]] Fate gtpv1(const Ip& outer, const Bytes& udp) const;
    [[nodiscard]] Fate gtpv0(const Ip& outer, const Bytes& udp) const;
    [[nodiscard]] Fate uplink(const ReferenceTunnel& tunnel, const Ip& outer, const Bytes& payload) const;
    [[nodiscard]] const ReferenceTunnel* holder_of(const IpAddress& address) const;

    std::vector<ReferenceTunnel> tunnels_;
};

}  // namespace gtpgw::test
