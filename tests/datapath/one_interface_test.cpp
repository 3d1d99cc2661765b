// Access and core on the same interface.
#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

/// The peer is a second address of the router's interface.
class OneInterface : public TunnelTest {
protected:
    static constexpr DualAddress station{"198.51.100.3", "2001:db8:c::3"};

    void prepare() override {
        lab().internet.ip("address add 198.51.100.3/24 dev eth0\naddress add 2001:db8:c::3/64 dev eth0 nodad");
        lab().peer_socket.emplace(lab().internet, SocketAddress{{}, gtpu_port});
        lab().attach_by("attach --access core --core core --max-sessions 1024");
    }

    [[nodiscard]] SessionInfo first_session() const override {
        return lab().gateway.add_session("--type ipv4v6 --peer-teid 7 --peer " + station.text(outer()));
    }
};
GTPGW_IN_ALL_FAMILIES(OneInterface);

TEST_P(OneInterface, CarriesBothDirections) {
    lab().core.send_ip(tunnelled(session, up().datagram()));
    EXPECT_TRUE(core_gets(up().routed().datagram()));
    lab().core.send_ip(down().datagram());
    EXPECT_TRUE(is_tunnelled(lab().core.receive_ip(), session, down().routed().datagram()));
}

TEST_P(OneInterface, StillKeepsSubscribersFromThePeerAndTheGateway) {
    const SessionInfo other = lab().gateway.add_session("--peer-teid 8 --peer " + station.text(inner()));
    for (const IpAddress& destination : {other.peer, other.local}) {
        lab().core.send_ip(tunnelled(session, Ip{up().source, destination}.datagram()));
        EXPECT_TRUE(dropped("forbidden_destination")) << destination.to_string();
    }
}

}  // namespace
}  // namespace gtpgw::test
