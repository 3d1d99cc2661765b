// The usual test network.
//
//   [ran] eth0 ------------ access [host] core ------------ eth0 [internet]
//   192.0.2.2            192.0.2.1        198.51.100.1   198.51.100.2      server 203.0.113.1, 3fff:1::1
//   2001:db8:a::2    2001:db8:a::1        2001:db8:c::1  2001:db8:c::2
//
// The gateway's host forwards, and its default routes lead to `internet`, whose own lead back.
#pragma once

#include <gtest/gtest.h>

#include "tests/harness/gateway.hpp"
#include "tests/harness/namespace.hpp"
#include "tests/harness/packet.hpp"
#include "tests/harness/socket.hpp"
#include "tests/harness/wire.hpp"

namespace gtpgw::test {

/// One role's address in each family: `addresses::peer(Family::ipv6)`.
struct DualAddress {
    const char* ipv4;
    const char* ipv6;

    [[nodiscard]] std::string text(Family family) const { return family == Family::ipv4 ? ipv4 : ipv6; }
    IpAddress operator()(Family family) const { return IpAddress::parse(text(family)); }
};

namespace addresses {
inline constexpr DualAddress local{"192.0.2.1", "2001:db8:a::1"};
inline constexpr DualAddress peer{"192.0.2.2", "2001:db8:a::2"};
inline constexpr DualAddress core{"198.51.100.1", "2001:db8:c::1"};
inline constexpr DualAddress router{"198.51.100.2", "2001:db8:c::2"};
inline constexpr DualAddress server{"203.0.113.1", "3fff:1::1"};
/// Beyond the router, and held by nobody: no kernel answers what is sent there.
inline constexpr DualAddress remote{"203.0.113.99", "3fff:1::99"};
/// The gateway addresses of the pools that Lab::attach makes, 10.45.0.0/16 and fd00:45::/48.
inline constexpr DualAddress pool_gateway{"10.45.0.1", "fd00:45::1"};
}  // namespace addresses

inline constexpr std::array both_families{Family::ipv4, Family::ipv6};
/// Names the instances of a test whose parameter is a family.
inline std::string family_name(const testing::TestParamInfo<Family>& info) {
    return info.param == Family::ipv4 ? "Ipv4" : "Ipv6";
}

/// The gtpctl command that attaches the lab's gateway, or starts its controller again.
inline constexpr const char* usual_attach = "attach --access access --core core --max-sessions 1024";

struct LabOptions {
    unsigned access_mtu = 1500;
    unsigned core_mtu = 1500;
    bool fixed_neighbours = true;  ///< Clear it to start with an empty neighbour table.
};

/// One of the gateway's links, seen from its far end.
struct LabPort : Wire {
    LabPort(const Namespace& far, const Namespace& host, const std::string& interface);

    /// Sends an IP packet to the gateway's link address.
    void send_ip(const Bytes& packet) const { send(inward.carrying(packet)); }
    /// The next frame's IP packet. Fails the test unless the frame is untagged and has the right link addresses.
    Bytes receive_ip();
    /// The data of that packet, which is UDP: on the access link, a GTP message.
    Bytes receive_message() { return slice(Packet::parse(receive_ip()).payload, 8); }

    Ethernet inward;  ///< The header of frames to the gateway.
};

/// The namespaces and links alone.
struct LabNetwork {
    explicit LabNetwork(const LabOptions& options);

    Namespace ran{"ran"};
    Namespace host{"host"};
    Namespace internet{"internet"};
};

struct Lab : LabNetwork {
    explicit Lab(const LabOptions& options = {}) : LabNetwork(options) {}

    /// Attaches the gateway with these further options, turns Echo Requests off, and gives `default` its pools.
    /// Unless they name a mode, it is that of GTPGW_LAB_MODE, or else the default.
    void attach(const std::string& options = "") const;
    /// The same with an `attach` command of the caller's.
    void attach_by(const Command& command) const;
    /// Leaves of the gateway what a power failure would: its store.
    void lose_power() const;
    /// A dual-stack session towards `ran`, with addresses from the pools unless the options give some.
    SessionInfo add_session(Family outer = Family::ipv4, const std::string& options = "") const;

    /// Whether a packet of the UE comes out on the core link, and one for the UE in its tunnel, unharmed.
    testing::AssertionResult carries_uplink(const SessionInfo& session, Family inner = Family::ipv4);
    testing::AssertionResult carries_downlink(const SessionInfo& session, Family inner = Family::ipv4);
    testing::AssertionResult carries(const SessionInfo& session, Family inner = Family::ipv4);

    LabPort access{ran, host, "access"};
    LabPort core{internet, host, "core"};
    /// The peer's GTP-U socket, for both families. Without it `ran` would answer G-PDUs with ICMP errors.
    std::optional<UdpSocket> peer_socket{std::in_place, ran, SocketAddress{{}, gtpu_port}};
    Gateway gateway{host};
};

/// What a session has counted after this many of Lab::carries().
Counters round_trips(std::uint64_t count);

/// The headers of packets from the session's UE to a remote host, and back.
inline Ip from_ue(const SessionInfo& session, Family family = Family::ipv4) {
    return {session.address(family), addresses::remote(family)};
}
inline Ip to_ue(const SessionInfo& session, Family family = Family::ipv4) {
    return {addresses::remote(family), session.address(family)};
}

/// The outer packet in which the session's peer sends this packet of the UE.
Bytes tunnelled(const SessionInfo& session, const Bytes& inner);

/// A fixture that skips where there is no sandbox.
class NetworkTest : public testing::Test {
protected:
    void SetUp() override { GTPGW_NEED_SANDBOX(); }
};

/// A fixture with a new Lab for each test. Its gateway is not attached.
class LabTest : public NetworkTest {
protected:
    void SetUp() override {
        GTPGW_NEED_SANDBOX();
        lab.emplace();
        prepare();
    }
    /// The rest of a suite's set-up, which runs only if there is a lab.
    virtual void prepare() {}

    std::optional<Lab> lab;
};

}  // namespace gtpgw::test
