"""Steering, redirection, quota actions and duplication: TS 29.244 clauses 5.2.2.2.1, 5.2.3, 5.4.7 and 5.4.8."""
import os
import socket

from scapy.contrib import pfcp as p
from scapy.layers.inet import ICMP, IP, TCP

from control_plane import (CONDITIONAL_MISSING, QUERY, RULE_FAILURE, TO_CORE, PfcpTest, extended, far, redirect,
                           to_peer, tshark_fields, update_urr, urr, usage_in)
from lab import G_PDU, GTP_PORT, INSIDE, REMOTE, REMOTE6, Router, datagram, routed, run, wait_for
from lan import Lan

PORTAL, PORTAL6 = "203.0.113.80", "3fff:1::80"
INVALID_POLICY, LI_FUNCTION = 70, 4


def policy(name):
    return p.IE_ForwardingPolicy(policy_identifier=name)


class Steering(PfcpTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.gateway.do("network add inspected --core core2 --table 2 --pool 10.46.0.0/16")

    def setUp(self):
        super().setUp()
        self.second = self.own(Router("core2"))

    def assert_steered(self, teid):
        self.station.send(teid, datagram(self.ue, REMOTE))
        self.assertEqual(self.second.receive(), routed(datagram(self.ue, REMOTE)))

    def assert_redirected(self, teid, ue, remote, portal):
        self.station.send(teid, datagram(ue, remote))
        self.assertEqual(self.router.receive(), routed(datagram(ue, portal)))
        self.router.send(datagram(portal, ue, 5000, 4000))
        self.assertEqual(self.station.receive().payload, routed(datagram(remote, ue, 5000, 4000)))

    def test_a_forwarding_policy_selects_a_network_by_which_replies_come_back(self):
        session = self.cp.establish(*self.usual())
        self.cp.modify(session, far(1, [policy("inspected")], update=True))
        with self.assertRaisesRegex(AssertionError, "steer packets through network 'inspected'"):
            self.gateway.do("network del inspected")
        for _ in self.restarts():
            self.assert_steered(session.teids[1])
            self.second.send(datagram(REMOTE, self.ue))
            self.assertEqual(self.station.receive().payload, routed(datagram(REMOTE, self.ue)))
            self.assert_downlink(datagram(REMOTE, self.ue))
        self.cp.modify(session, far(1, [policy("")], update=True))
        self.second.send(datagram(REMOTE, self.ue, payload=b"no longer by this way"))
        self.assertEqual(self.router.receive(), routed(datagram(REMOTE, self.ue, payload=b"no longer by this way")))
        self.assert_carries(session)

    def test_a_steered_address_is_nobody_elses_in_that_network(self):
        steered = {"rules": [{"id": 1, "from_tunnel": 0, "action": "to_core", "steering": {"network": "inspected"}}]}
        first = self.add_session("--ue 10.47.0.1 --route 10.48.0.0/24")
        self.set_rules(first["id"], **steered)
        for claim in ("--ue 10.47.0.1", "--ue 10.48.0.9", "--ue 10.49.0.1 --route 10.47.0.0/16"):
            with self.assertRaisesRegex(AssertionError, "is steered through network 'inspected'"):
                self.add_session(f"--network inspected {claim}")
        self.add_session("--network inspected --ue 10.47.0.2")
        with self.assertRaisesRegex(AssertionError, "10.47.0.2 is in use in network 'inspected' too"):
            self.set_rules(self.add_session("--ue 10.47.0.2")["id"], **steered)

    def test_a_forwarding_policy_selects_a_routing_table(self):
        if tuple(int(part) for part in os.uname().release.split(".")[:2]) < (6, 5):
            self.skipTest("needs Linux 6.5")
        session = self.cp.establish(*self.usual())
        run(*INSIDE, "ip", "-batch", "-", stdin="neighbour add 198.51.100.9 lladdr 02:00:00:00:00:09 dev core\n"
            "route add default via 198.51.100.9 table 5")
        self.cp.modify(session, far(1, [policy("5")], update=True))
        link = self.own(Lan("core"))
        self.station.send(session.teids[1], datagram(self.ue, REMOTE))
        while not (sent := link.socket.recv_raw()[1]) or sent[14:] != routed(datagram(self.ue, REMOTE)):
            pass
        self.assertEqual(sent[:6].hex(), "020000000009")
        # The second table leads to another network's link.
        for table, reason in (("77", "no_route"), ("2", "forbidden_destination")):
            self.cp.modify(session, far(1, [policy(table)], update=True))
            with self.dropping(reason):
                self.station.send(session.teids[1], datagram(self.ue, REMOTE))

    def test_redirected_flows_seem_to_reach_the_server_that_was_meant(self):
        session = self.cp.establish(*self.usual())
        self.cp.modify(session, far(1, [redirect(PORTAL, PORTAL6)], update=True))
        teid = session.teids[1]
        self.assert_redirected(teid, self.ue6, REMOTE6, PORTAL6)
        for request, reply in ((TCP(sport=4000, dport=80, flags="A"), TCP(sport=80, dport=4000, flags="A")),
                               (ICMP(type="echo-request"), ICMP(type="echo-reply"))):
            self.station.send(teid, IP(src=self.ue, dst=REMOTE) / request)
            self.assertEqual(self.router.receive(), routed(IP(src=self.ue, dst=PORTAL) / request))
            self.router.send(IP(src=PORTAL, dst=self.ue) / reply)
            self.assertEqual(self.station.receive().payload, routed(IP(src=REMOTE, dst=self.ue) / reply))
        self.assert_redirected(teid, self.ue, "203.0.113.98", PORTAL)
        for _ in self.restarts(lambda: socket.inet_aton("203.0.113.98") in self.gateway.learnt()):
            self.router.send(datagram(PORTAL, self.ue, 5000, 4000))
            self.assertEqual(self.station.receive().payload, routed(datagram("203.0.113.98", self.ue, 5000, 4000)))
        self.cp.modify(session, far(1, [redirect(PORTAL)], update=True))
        with self.dropping("no_redirect_address"):
            self.station.send(teid, datagram(self.ue6, REMOTE6))

    def prepaid(self, quota_far):
        return self.cp.establish(*self.usual(urrs=[1]), quota_far,
                                 urr(1, p.IE_VolumeQuota(TOVOL=1, total=200), p.IE_FAR_Id(id=3), volume_quota=1))

    def test_a_subscriber_who_is_out_of_credit_reaches_only_the_top_up_page(self):
        session = self.prepaid(far(3, [*TO_CORE, redirect(PORTAL)]))
        self.gateway.kill()
        used = self.carry(session, 1, 1)
        self.assert_redirected(session.teids[1], self.ue, REMOTE, PORTAL)
        self.gateway.attach()
        self.assertEqual(self.reported(session)[2:4], ({"VOLQU"}, used))
        self.assert_redirected(session.teids[1], self.ue, REMOTE, PORTAL)
        with self.dropping("quota_exhausted"):
            self.router.send(datagram(REMOTE, self.ue))
        self.cp.modify(session, update_urr(p.IE_VolumeQuota(TOVOL=1, total=10_000)))
        used = self.carry(session, 2, 2)
        self.assertEqual(usage_in(self.cp.modify(session, QUERY))[0].counts, used)

    def test_packets_wait_for_the_next_grant_if_the_quota_action_buffers(self):
        session = self.prepaid(far(3, BUFF=1))
        self.carry(session, 1, 1)
        self.reported(session)
        self.station.send(session.teids[1], datagram(self.ue, REMOTE))
        self.router.send(datagram(REMOTE, self.ue))
        [listed] = self.gateway.ask("session list")
        wait_for(lambda: self.gateway.ask(f"rules show {listed['id']}")["buffered"] == 2, "both packets to be held")
        self.cp.modify(session, update_urr(p.IE_VolumeQuota(TOVOL=1, total=10_000)))
        self.assertEqual(self.router.receive(), routed(datagram(self.ue, REMOTE)))
        self.assertEqual(self.station.receive().payload, routed(datagram(REMOTE, self.ue)))
        self.assertEqual(usage_in(self.cp.modify(session, QUERY))[0].counts["up_packets"], 1)

    def test_dupl_copies_packets_to_a_collector_and_bills_them_once(self):
        rules = self.usual(urrs=[1])
        for number, forwarding in ((1, TO_CORE), (2, to_peer(self.station, 0x100))):
            copies = p.IE_DuplicatingParameters(IE_list=[*to_peer(self.other, 0x700 + number, LI_FUNCTION),
                                                         p.IE_TransportLevelMarking(tos=8 << 2, traffic_class=0xfc)])
            rules[1 + number] = extended(far(number, forwarding, FORW=1, DUPL=1), copies)
        session = self.cp.establish(*rules, urr(1))
        self.assert_carries(session)
        self.assertEqual(usage_in(self.cp.modify(session, QUERY))[0].counts,
                         {"up_packets": 1, "up_bytes": 32, "down_packets": 1, "down_bytes": 32})
        copies = [self.other.socket.recv(2000) for _ in range(2)]
        self.assertEqual(tshark_fields(copies, GTP_PORT, "gtp.teid", "ip.dst"),
                         [["0x00000701", f"10.4.0.2,{REMOTE}"], ["0x00000702", f"10.4.0.2,{self.ue}"]])
        for _ in self.restarts():
            self.assert_carries(session, self.ue6)
            self.assertEqual([self.other.receive()[:5] for _ in range(2)],
                             [(G_PDU, 0x701, None, bytes(datagram(self.ue6, REMOTE6)), 8),
                              (G_PDU, 0x702, None, bytes(datagram(REMOTE6, self.ue6)), 8)])
        self.cp.modify(session, far(1, update=True, FORW=1))
        self.assert_carries(session)
        self.assertEqual(self.other.receive().teid, 0x702)

    def test_what_cannot_be_steered_is_refused(self):
        session = self.cp.establish(*self.usual())
        for fault, expected, ie in (
                (far(1, [policy("nowhere")], update=True), INVALID_POLICY, 41),
                (far(2, [policy("inspected")], update=True), INVALID_POLICY, 41),
                (far(1, [p.IE_RedirectInformation(type="URL", address="http://a")], update=True), RULE_FAILURE, 38),
                (far(1, [redirect("portal")], update=True), RULE_FAILURE, 38),
                (far(2, [redirect(PORTAL)], update=True), RULE_FAILURE, None),
                (far(2, update=True, FORW=1, DUPL=1), CONDITIONAL_MISSING, 5)):
            self.assert_refused(self.cp.try_modify(session, fault), expected, ie)
        self.assert_carries(session)

    def test_gtpctl_sets_the_same(self):
        session = self.add_session(f"--ue {self.ue}")
        tunnels = self.gateway.ask(f"rules show {session['id']}")["tunnels"]
        self.set_rules(
            session["id"], tunnels=[*tunnels, {"peer": self.other.address, "peer_teid": 9}],
            counters=[{"id": 1, "quota": {"total": 1}}],
            rules=[{"id": 3, "from_tunnel": 0, "action": "to_core", "steering": {"redirect": [PORTAL]}},
                   {"id": 1, "from_tunnel": 0, "action": "to_core", "steering": {"network": "inspected"}, "copy_to": 1,
                    "counters": [1], "when_spent": 3},
                   {"id": 2, "action": "to_tunnel", "direction": "downlink"}])
        self.assertIn("steered through network inspected", str(self.gateway.ask(f"explain {session['id']}")))
        self.assert_steered(session["teid"])
        self.assertEqual(self.other.receive().teid, 9)
        self.assert_redirected(session["teid"], self.ue, REMOTE, PORTAL)
