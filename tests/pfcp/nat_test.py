"""A control plane's sessions in a network with NAT."""
from collections import Counter

from control_plane import QUERY, PfcpTest, far, redirect, to_peer, urr, usage_in
from lab import G_PDU, REMOTE, as_ip, datagram, published, routed, wait_for

PUBLIC = "100.99.0.1"


class Nat(PfcpTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.gateway.do(f"network set default --nat {PUBLIC}")

    def public_port(self, session):
        self.station.send(session.teids[1], datagram(self.ue, REMOTE))
        sent = self.router.receive()
        port = as_ip(sent).sport
        self.assertEqual(sent, routed(datagram(PUBLIC, REMOTE, sport=port)))
        return port

    def assert_answered(self, port, station, teid):
        self.router.send(datagram(REMOTE, PUBLIC, 5000, port))
        self.assertEqual(station.receive()[:4], (G_PDU, teid, None, routed(datagram(REMOTE, self.ue, 5000, 4000))))

    def test_a_redirected_flow_is_translated_too(self):
        session, portal = self.cp.establish(*self.usual()), "203.0.113.80"
        self.cp.modify(session, far(1, [redirect(portal)], update=True))
        self.station.send(session.teids[1], datagram(self.ue, REMOTE))
        sent = self.router.receive()
        self.assertEqual(sent, routed(datagram(PUBLIC, portal, sport=as_ip(sent).sport)))
        self.router.send(datagram(portal, PUBLIC, 5000, as_ip(sent).sport))
        self.assertEqual(self.station.receive().payload, routed(datagram(REMOTE, self.ue, 5000, 4000)))

    def test_a_mapping_lasts_through_a_handover_and_ends_with_its_session(self):
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1))
        port = self.public_port(session)
        self.assert_answered(port, self.station, 0x100)
        self.cp.modify(session, far(2, to_peer(self.other, 0x200), update=True))
        self.assert_answered(port, self.other, 0x200)
        self.assertEqual(self.public_port(session), port)
        [usage] = usage_in(self.cp.modify(session, QUERY))
        self.assertEqual(usage.counts, Counter(up_packets=2, up_bytes=64, down_packets=2, down_bytes=64))

        self.cp.delete(session)
        with self.dropping("nat_no_mapping"):
            self.router.send(datagram(REMOTE, PUBLIC, 5000, port))

    def test_an_idle_ue_is_paged_for_a_packet_to_its_public_port(self):
        session = self.cp.establish(*self.usual())
        port = self.public_port(session)
        self.cp.modify(session, far(2, update=True, BUFF=1, NOCP=1))
        self.router.send(datagram(REMOTE, PUBLIC, 5000, port))
        self.cp.report(session)
        self.cp.modify(session, far(2, to_peer(self.other, 0x200), update=True))
        self.assertEqual(self.other.receive().payload, routed(datagram(REMOTE, self.ue, 5000, 4000)))

    def test_ipv6_is_routed_as_usual(self):
        self.assert_carries(self.cp.establish(*self.usual()), self.ue6)

    def test_the_routing_table_lists_the_public_address_in_place_of_the_pool(self):
        self.configure("routes.table", 2152)
        wait_for(lambda: published() == {PUBLIC, "fd00:45::/48"}, "the routes")
