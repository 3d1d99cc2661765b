// A tunnel's strict peer is the one that it receives from, wherever its rules send the packets.
#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

using StrictPeer = RulesTest;

TEST_F(StrictPeer, IsNotTheOnwardPeerOfARuleThatRelays) {
    const IpAddress onward = IpAddress::parse("192.0.2.3");
    lab().host.ip("neighbour replace 192.0.2.3 dev access lladdr " + to_string(lab().access.inward.source));
    const Json relays = R"({"id": 1, "from_tunnel": 0, "action": "to_tunnel", "to_tunnel": 1})"_json;
    Json counts = relays;
    counts["counters"] = {1};
    Json filters = relays;
    filters["filters"] = {{{"protocol", 17}}};

    // The rule is the default, with and without an account, and then one that packets are matched against.
    for (const Json& rule : {relays, counts, filters}) {
        SCOPED_TRACE(rule.dump());
        Json own = tunnel_json(session.teid, session.peer_teid);
        own["strict_peer"] = true;
        set_rules({{"tunnels", {own, {{"peer", onward.to_string()}, {"peer_teid", 77}}}},
                   {"rules", {rule}},
                   {"counters", {{{"id", 1}}}}});

        SessionInfo impostor = session;
        impostor.peer = onward;
        EXPECT_EQ(lab().gateway.drops_of([&] { lab().access.send_ip(tunnelled(impostor, up().datagram())); }),
                  one_drop("wrong_peer"));

        const Bytes end_marker = Gtp{.type = 254, .teid = session.teid}.carrying({});
        for (const Bytes& packet : {tunnelled(session, up().datagram()),
                                    Ip{session.peer, session.local}.carrying(Udp{gtpu_port, gtpu_port}, end_marker)}) {
            lab().access.send_ip(packet);
            const Packet relayed = Packet::parse(lab().access.receive_ip());
            EXPECT_EQ(relayed.ip.destination, onward);
            EXPECT_EQ(number_at(relayed.payload, 12, 4), 77U);
        }
    }
}

}  // namespace
}  // namespace gtpgw::test
