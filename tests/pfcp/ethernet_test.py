"""Ethernet PDU sessions: TS 23.501 clause 5.6.10.2, and TS 29.244 clause 5.13."""
from scapy.contrib import pfcp as p
from scapy.layers.l2 import Ether

from control_plane import (QUERY, RULE_FAILURE, TO_CORE, PfcpTest, choose, each, far, pdr, qer, raw_ie, sdf, to_peer,
                           ue_ip, urr, usage_in)
from lab import G_PDU, INSIDE, Events, datagram, run
from lan import BROADCAST, EXPERIMENTAL, Lan, frame, mac

ONE, TWO, HOST = mac(1), mac(2), mac(0x80)
ETHERNET = p.IE_PDNType(pdn_type=5)  # Scapy's names for the types are one too low: clause 8.2.79.


def tag(kind, vlan, priority=None):
    """Scapy's C-TAG and S-TAG do not have the layout of clause 8.2.94."""
    return raw_ie(kind, bytes([4 | (priority is not None), vlan >> 8 << 4 | (priority or 0), vlan & 0xff]))


def ethernet_filter(*ies):
    return p.IE_EthernetPacketFilter(IE_list=list(ies))


class Ethernet(PfcpTest):
    mode, vlan = "native", 0

    @classmethod
    def setUpClass(cls):
        run("ip", "link", "add", "lan", "type", "veth", "peer", "name", "lan", "netns", "gateway")
        cls.addClassCleanup(run, "ip", "link", "delete", "lan")
        for side in ((), INSIDE):
            run(*side, "sysctl", "net.ipv6.conf.lan.disable_ipv6=1")
            run(*side, "ip", "link", "set", "lan", "up")
            if cls.mode == "native":
                run(*side, "ethtool", "-K", "lan", "tx", "off", "tso", "off", "gro", "on", "txvlan", "off")
        super().setUpClass()
        cls.gateway.do("network add factory --core lan --ethernet" + (f" --vlan {cls.vlan}" if cls.vlan else ""))
        modes = {link["name"]: link["mode"] for link in cls.gateway.ask("status")["interfaces"]}
        assert modes["lan"] == cls.mode, modes

    def setUp(self):
        super().setUp()
        self.lan = self.own(Lan("lan"))

    def on_link(self, sent):
        data = bytes(sent)
        return data[:12] + b"\x81\0" + self.vlan.to_bytes(2, "big") + data[12:] if self.vlan else data

    def establish(self, peer, *more, **rules):
        return self.cp.establish(
            ETHERNET, pdr(1, "Access", choose(5), far=1, **rules), far(1, TO_CORE),
            pdr(2, "Core", p.IE_NetworkInstance(instance="factory"), p.IE_EthernetPDUSessionInformation(ETHI=1), far=2,
                **rules), far(2, to_peer(peer, 0x100)), *more)

    def assert_up(self, teid, sent, peer=None):
        (peer or self.station).send(teid, sent)
        self.assertEqual(self.lan.receive(), self.on_link(sent))

    def assert_down(self, sent, *peers):
        self.lan.send(self.on_link(sent))
        for peer in peers:
            self.assertEqual(peer.receive()[::3][:2], (G_PDU, bytes(sent)))

    def two_sessions(self):
        """They have learnt ONE and TWO, and the link has learnt HOST."""
        first, second = self.establish(self.station), self.establish(self.other)
        self.assert_down(frame(HOST, BROADCAST), self.station, self.other)
        self.assert_up(first.teids[1], frame(ONE, HOST))
        self.assert_up(second.teids[1], frame(TWO, HOST), self.other)
        return first, second

    def assert_only_the_owners_get_frames(self):
        for _ in range(2):
            self.assert_down(frame(HOST, ONE), self.station)
            self.assert_down(frame(HOST, TWO), self.other)

    def test_frames_go_where_their_addresses_were_learnt_and_are_else_flooded(self):
        first, _ = self.two_sessions()
        self.assert_only_the_owners_get_frames()
        self.assert_down(frame(HOST, mac(9)), self.station, self.other)
        self.station.send(first.teids[1], frame(ONE, TWO))
        self.assertEqual(self.other.receive().payload, bytes(frame(ONE, TWO)))
        for destination in (BROADCAST, "01:00:5e:00:00:01", mac(9)):
            self.assert_up(first.teids[1], frame(ONE, destination))
            self.assertEqual(self.other.receive().payload, bytes(frame(ONE, destination)))
        self.assert_only_the_owners_get_frames()

    def test_tags_and_sizes_are_kept_and_whole_frames_are_billed(self):
        session = self.establish(self.station, urr(1), qer(1, p.IE_QFI(QFI=9)), urrs=[1], qers=[1])
        total = 0
        for shape in ({}, {"c_vlan": 7, "priority": 5}, {"c_vlan": 7, "s_vlan": 4000}, {"size": 1490}, {"size": 28}):
            self.assert_up(session.teids[1], frame(ONE, HOST, **shape))
            self.assert_down(frame(HOST, ONE, **shape), self.station)
            total += len(frame(ONE, HOST, **shape))
        self.assertEqual(usage_in(self.cp.modify(session, QUERY))[0].counts,
                         {"up_packets": 5, "up_bytes": total, "down_packets": 5, "down_bytes": total})

    def test_a_session_cannot_take_over_an_address(self):
        first, second = self.two_sessions()
        with self.dropping("mac_in_use", 2), self.dropping("wrong_source"):
            for source in (ONE, HOST, BROADCAST):
                self.other.send(second.teids[1], frame(source, BROADCAST))
        self.assert_only_the_owners_get_frames()
        self.cp.delete(first)
        self.assert_up(second.teids[1], frame(ONE, HOST), self.other)
        self.assert_down(frame(HOST, ONE), self.other)

    def test_addresses_are_limited_and_age(self):
        self.configure("ethernet.mac-limit", 2)
        self.configure("ethernet.mac-age", 2)
        session, events = self.add_session("--network factory"), self.own(Events())
        for source in (ONE, TWO):
            self.assert_up(session["teid"], frame(source, BROADCAST))
        with self.dropping("mac_limit"):
            self.station.send(session["teid"], frame(mac(3), BROADCAST))
        self.assertEqual(self.gateway.ask(f"rules show {session['id']}")["mac_addresses"], [ONE, TWO])
        for name in ("mac_learnt", "mac_aged"):
            self.assertEqual([events.next(name)["mac"] for _ in range(2)], [ONE, TWO])
        self.assert_up(session["teid"], frame(mac(3), BROADCAST))

    def test_flooding_is_bounded_and_leaves_known_destinations_alone(self):
        first, _ = self.two_sessions()
        self.configure("ethernet.flood-rate", 1)
        before = self.gateway.drops("flood_limited")
        self.station.send(first.teids[1], frame(ONE, mac(9)), count=100)
        self.assertGreater(self.gateway.drops("flood_limited") - before, 50)
        self.station.send(first.teids[1], frame(ONE, TWO))
        while self.other.receive().payload != bytes(frame(ONE, TWO)):
            pass

    def test_sessions_can_be_kept_apart(self):
        first, _ = self.two_sessions()
        self.gateway.do("network set factory --no-ue-to-ue")
        self.addCleanup(self.gateway.do, "network set factory --ue-to-ue")
        with self.dropping("ue_to_ue_forbidden"):
            self.station.send(first.teids[1], frame(ONE, TWO))
        self.assert_up(first.teids[1], frame(ONE, BROADCAST))
        self.assert_only_the_owners_get_frames()

    def test_filters_pick_frames_in_both_directions(self):
        """Clauses 5.13.3, 5.13.3A and 5.13.4."""
        def in_ip(source, destination, port):
            ports = (port, 1) if source == HOST else (1, port)
            return Ether(src=source, dst=destination) / datagram("10.9.0.1", "10.9.0.2", *ports, bytes(30))

        addresses = p.IE_MACAddress(SOUR=1, USOU=1, source_mac=mac(0x80), upper_source_mac=mac(0x8f), DEST=1,
                                    destination_mac=ONE)
        cases = [([tag(134, 0x123, 5)], {"c_vlan": 0x123, "priority": 5}, [{"c_vlan": 0x123}, {"c_vlan": 7}, {}]),
                 ([tag(135, 9), tag(134, 7)], {"s_vlan": 9, "c_vlan": 7}, [{"s_vlan": 7, "c_vlan": 9}, {"c_vlan": 7}]),
                 ([p.IE_Ethertype(type=EXPERIMENTAL)], {"c_vlan": 7}, [{"port": 53}]),
                 ([sdf("permit out 17 from any 53 to any")], {"port": 53}, [{"port": 54}, {}]),
                 ([addresses], {"host": mac(0x8f)}, [{"host": mac(0x90)}, {"ue": TWO}])]
        for ies, matching, others in cases:
            named = p.IE_EthernetFilterId(id=1)
            session = self.establish(
                self.station, urr(1),
                pdr(3, "Access", choose(5), ethernet_filter(named), far=1, precedence=1, urrs=[1]),
                pdr(4, "Core", ethernet_filter(named, p.IE_EthernetFilterProperties(BIDE=1), *ies), far=2, precedence=1,
                    urrs=[1]))
            for shape in (matching, *others):
                options = dict(shape)
                ue, host = options.pop("ue", ONE), options.pop("host", HOST)
                make = in_ip if "port" in shape else frame
                self.assert_up(session.teids[1], make(ue, host, **options))
                self.assert_down(make(host, ue, **options), self.station)
                counts = usage_in(self.cp.modify(session, QUERY))[0].counts
                self.assertEqual((counts["up_packets"], counts["down_packets"]), (shape is matching,) * 2, shape)
            self.cp.delete(session)

    def test_addresses_are_reported_when_they_come_and_go(self):
        """Clause 5.13.5."""
        def reported():
            report = self.cp.report(session)
            self.assertEqual(usage_in(report)[0].triggers, {"MACAR"})
            return [[address for ie in each(report, kind) for address in ie.macs]
                    for kind in (p.IE_MACAddressesDetected, p.IE_MACAddressesRemoved)]

        session = self.establish(self.station)
        self.assert_up(session.teids[1], frame(ONE, HOST))
        self.cp.modify(session, urr(1, p.IE_EthernetInactivityTimer(timer=2), mac_addresses_reporting=1),
                       p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=1), p.IE_URR_Id(id=1)]))
        self.assertEqual(reported(), [[ONE], []])
        self.assert_up(session.teids[1], frame(TWO, HOST))
        self.assertEqual(reported(), [[TWO], []])
        self.assertEqual(reported(), [[], [TWO]])

    def test_frames_wait_for_an_idle_ue(self):
        session = self.establish(self.station)
        self.assert_up(session.teids[1], frame(ONE, HOST))
        self.cp.modify(session, far(2, update=True, BUFF=1, NOCP=1))
        frames = [frame(HOST, ONE, c_vlan=3), frame(HOST, BROADCAST)]
        for sent in frames:
            self.assert_down(sent)
        self.cp.report(session)
        self.cp.modify(session, far(2, to_peer(self.other, 0x200), update=True))
        self.assertEqual([self.other.receive().payload for _ in frames], [bytes(sent) for sent in frames])

    def test_addresses_outlast_restarts(self):
        first, second = self.two_sessions()
        for event in self.restarts(lambda: len(self.gateway.stored("id >> 56 = 20")) == 2):
            with self.subTest(event):
                self.other.send(second.teids[1], frame(ONE, BROADCAST))
                self.assert_only_the_owners_get_frames()
                self.assert_up(first.teids[1], frame(ONE, HOST))
                self.assert_down(frame(HOST, BROADCAST), self.station, self.other)

    def test_a_session_and_its_network_must_be_of_one_kind(self):
        def refusal(*ies):
            return self.cp.exchange(self.cp.establishment(*ies))

        named = p.IE_NetworkInstance(instance="factory")
        self.assert_refused(refusal(ETHERNET, *self.usual()), RULE_FAILURE, 22)
        self.assert_refused(refusal(pdr(2, "Core", named, ue_ip(self.ue), far=2), far(2, DROP=1)), RULE_FAILURE, 22)
        with self.assertRaisesRegex(AssertionError, "an Ethernet session has no IP address"):
            self.add_session(f"--network factory --ue {self.ue}")
        self.add_session("--network factory")
        with self.assertRaisesRegex(AssertionError, "delete them first"):
            self.gateway.do("network set factory --no-ethernet")

    def test_a_session_is_exported_and_imported(self):
        session = self.add_session("--network factory")
        rows = run(*self.gateway.command, "session", "export")
        self.gateway.do(f"session del {self.added.pop()}")
        run(*self.gateway.command, "session", "import", "-", stdin=rows)
        self.added += [listed["id"] for listed in self.gateway.ask("session list")]
        self.assert_up(session["teid"], frame(ONE, HOST))

    def test_gtpctl_sets_filters_too(self):
        session = self.add_session("--network factory")
        self.set_rules(session["id"], rules=[{"id": 1, "from_tunnel": 0, "action": "to_core", "filters": [
            {"frame": {"source": {"first": ONE}, "c_tag": {"vlan": 7}}}]}])
        with self.dropping("no_rule", 2):
            self.station.send(session["teid"], frame(TWO, HOST, c_vlan=7))
            self.station.send(session["teid"], frame(ONE, HOST))
        self.assert_up(session["teid"], frame(ONE, HOST, c_vlan=7))
        self.gateway.do(f"rules clear {session['id']}")
        self.assert_up(session["teid"], frame(TWO, HOST))


class OnAVlan(Ethernet):
    vlan = 30


class InTc(Ethernet):
    mode = "tc"


class OnAVlanInTc(Ethernet):
    mode, vlan = "tc", 30
