// The fixtures of the data path tests: one gateway for a suite, and a fresh session for each test.
#pragma once

#include <memory>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

class DatapathTest : public testing::Test {
public:
    static void TearDownTestSuite();

protected:
    void SetUp() override;
    /// Fails the test if a frame came out that it did not receive.
    void TearDown() override;

    /// A suite overrides these for another network, or another way to attach. They run before its first test only.
    [[nodiscard]] virtual LabOptions lab_options() const { return {}; }
    virtual void prepare() { lab().attach(); }

    static Lab& lab();

    /// Whether exactly these counters have grown, by so much, since the last call or the test's start. `other.passed`,
    /// `other.full_steps` and `other.left_to_tc` are left out, since they depend on the hosts' own talk and on the
    /// mode.
    testing::AssertionResult counted(const Counters& expected);
    /// Whether the one packet since then was dropped for this reason, and nothing came out.
    testing::AssertionResult dropped(const std::string& reason);

    /// The same for a G-PDU with an unknown TEID, whose sender gets an Error Indication.
    testing::AssertionResult refused_as_unknown();

    /// The first event that `cause` raises, which has to have this name.
    static nlohmann::json event_after(const std::function<void()>& cause, const std::string& name);

    /// Sets a configuration key until the test ends.
    void configure(const std::string& key, const std::string& value);

private:
    Counters baseline_;
    std::map<std::string, std::string> former_settings_;
};

struct Families {
    Family outer;
    Family inner;
};

/// What a tunnel adds to the packets that the gateway sends in it.
struct TunnelMarks {
    std::optional<std::uint8_t> qfi;
    std::uint8_t tos = 0;
};

/// Whether `actual` is, byte for byte, the outer packet in which the gateway has to send `inner` to the session's peer.
testing::AssertionResult is_tunnelled(const Bytes& actual, const SessionInfo& session, const Bytes& inner,
                                      const TunnelMarks& marks = {});

/// The counters, and this packet as downlink: what the gateway makes for a UE counts as that.
inline Counters with_downlink(Counters counters, const Bytes& packet) {
    ++counters["downlink.packets"];
    counters["downlink.bytes"] += packet.size();
    return counters;
}

/// The ICMP error about `offender`, with as much of it as RFC 1812 and RFC 4443 ask for.
Bytes icmp_error(const IpAddress& source, const Icmp& icmp, const Bytes& offender);

/// Runs each test in the four combinations of outer and inner family, on a dual-stack session.
class TunnelTest : public DatapathTest, public testing::WithParamInterface<Families> {
protected:
    void SetUp() override;
    [[nodiscard]] virtual SessionInfo first_session() const { return lab().add_session(outer()); }

    static Family outer() { return GetParam().outer; }
    static Family inner() { return GetParam().inner; }

    /// The headers of packets from the UE to a remote host, and back.
    [[nodiscard]] Ip up() const { return from_ue(session, inner()); }
    [[nodiscard]] Ip down() const { return to_ue(session, inner()); }
    [[nodiscard]] Ip from_peer() const { return {session.peer, session.local}; }
    /// The largest packet of a UE that a path of this MTU carries, without a QFI.
    [[nodiscard]] unsigned tunnel_mtu(unsigned path_mtu = 1500) const { return path_mtu - from_peer().size() - 16; }

    /// Sends a packet of the UE in the session's tunnel.
    void send_up(const Bytes& packet) const { lab().access.send_ip(tunnelled(session, packet)); }
    /// Sends a UDP payload from the peer to the GTP-U port.
    void send_message(const Bytes& message) const {
        lab().access.send_ip(from_peer().carrying(Udp{gtpu_port, gtpu_port}, message));
    }

    /// Whether this is the next packet on the core link, or in the session's tunnel.
    static testing::AssertionResult core_gets(const Bytes& packet) {
        return same_bytes(lab().core.receive_ip(), packet);
    }
    [[nodiscard]] testing::AssertionResult ue_gets(const Bytes& packet, const TunnelMarks& marks = {}) const {
        return is_tunnelled(lab().access.receive_ip(), session, packet, marks);
    }

    SessionInfo session;
};

std::string families_name(const testing::TestParamInfo<Families>& info);

#define GTPGW_IN_ALL_FAMILIES(Suite)                                                                 \
    INSTANTIATE_TEST_SUITE_P(                                                                        \
        , Suite,                                                                                     \
        testing::Values(Families{Family::ipv4, Family::ipv4}, Families{Family::ipv4, Family::ipv6},  \
                        Families{Family::ipv6, Family::ipv4}, Families{Family::ipv6, Family::ipv6}), \
        families_name)

}  // namespace gtpgw::test
