"""Guaranteed bit rates, capacities and the rest of a QER: TS 29.244 clauses 5.4.5, 5.4.6 and 7.5.2.5.

The rates are so low that next to nothing is earned while a test runs, so what passes is a matter of bursts.
"""
from collections import Counter

from scapy.contrib import pfcp as p

from control_plane import PfcpTest, far, pdr, qer, sdf, to_peer, tshark_fields, ue_ip
from lab import GTP_PORT, REMOTE, datagram, wait_for

LARGE = bytes(1200)


class Qos(PfcpTest):
    def flood(self, ue, count, port=5000):
        """Returns how many of the downlink packets were forwarded, and how many were dropped for each reason."""
        before = Counter(self.gateway.ask("stats")["drops"])
        self.router.send(datagram(REMOTE, ue, dport=port, payload=LARGE), count=count)
        self.station.socket.settimeout(0.3)
        passed = 0
        try:
            while self.station.receive():
                passed += 1
        except TimeoutError:
            self.station.socket.settimeout(20)
        return passed, Counter(self.gateway.ask("stats")["drops"]) - before

    def with_call(self, kilobits):
        return self.cp.establish(*self.usual(), qer(1, p.IE_GBR(ul=kilobits, dl=kilobits)),
                                 pdr(3, "Core", ue_ip(self.ue), sdf("permit out 17 from any to assigned 7000"), far=2,
                                     precedence=1, qers=[1]))

    def test_traffic_within_its_gbr_passes_a_full_path_link_or_network(self):
        """TS 23.501 clause 5.7.2.5."""
        self.with_call(100_000)
        for key, value in {"paths": "192.0.2.0/24=1k", "links": "access=1k", "networks": "default=1k"}.items():
            with self.subTest(key):
                self.configure(f"capacity.{key}", value)
                self.assertEqual(self.flood(self.ue, 50), (1, {"over_capacity": 49}))
                self.assertEqual(self.flood(self.ue, 50, port=7000), (50, {}))
                self.gateway.configure(f"capacity.{key}", "")
                self.assertEqual(self.flood(self.ue, 50), (50, {}))

    def test_traffic_beyond_its_gbr_has_no_guarantee(self):
        self.with_call(1)
        self.configure("capacity.paths", "192.0.2.2=1k")
        self.assertEqual(self.flood(self.ue, 20, port=7000), (1, {"over_capacity": 19}))

    def test_a_capacity_leaves_other_paths_and_the_other_direction_alone(self):
        session = self.cp.establish(*self.usual())
        self.configure("capacity.paths", "192.0.2.3=1k")
        self.assertEqual(self.flood(self.ue, 20), (20, {}))
        self.configure("capacity.links", "core=1k")
        self.assertEqual(self.flood(self.ue, 20), (20, {}))
        with self.dropping("over_capacity", 19):
            self.station.send(session.teids[1], datagram(self.ue, REMOTE, payload=LARGE), count=20)

    def test_guarantees_and_capacities_outlast_restarts(self):
        self.with_call(100_000)
        self.configure("capacity.paths", "192.0.2.2=1k")
        for event in self.restarts():
            with self.subTest(event):
                self.router.send(datagram(REMOTE, self.ue, payload=LARGE), count=20)
                self.router.send(datagram(REMOTE, self.ue, dport=7000), count=20)
                ports = Counter()
                while ports[7000] < 20:
                    ports[int.from_bytes(self.station.receive().payload[22:24], "big")] += 1
                self.assertLessEqual(ports[5000], 1)

    def test_a_packet_rate_holds_through_restarts(self):
        """Clauses 5.4.5.1 and 8.2.63."""
        rate = p.IE_PacketRate(ULPR=1, DLPR=1, ul_time_unit="hour", ul_max_packet_rate=2, dl_time_unit="day",
                               dl_max_packet_rate=5)
        session = self.cp.establish(*self.usual(qers=[1]), qer(1, rate))
        self.assertEqual(self.flood(self.ue, 9), (5, {"over_packet_rate": 4}))
        self.carry(session, up=2)
        with self.dropping("over_packet_rate"):
            self.station.send(session.teids[1], datagram(self.ue, REMOTE))
        for event in self.restarts(self.gateway.learnt):
            if event != "killed":
                self.assertEqual(self.flood(self.ue, 3), (0, {"over_packet_rate": 3}))
        self.cp.modify(session, p.IE_UpdateQER(IE_list=[p.IE_QER_Id(id=1), p.IE_PacketRate(
            DLPR=1, dl_time_unit="day", dl_max_packet_rate=7)]))
        self.assertEqual(self.flood(self.ue, 3), (2, {"over_packet_rate": 1}))

    def test_the_averaging_window_is_the_burst(self):
        """Clause 8.2.115. At 1 kbit/s, a minute is worth 7,500 bytes; the last packet to pass runs up a debt."""
        self.cp.establish(*self.usual(qers=[1]), qer(1, p.IE_MBR(ul=1, dl=1)))
        self.cp.establish(*self.usual(["10.45.0.3"], qers=[1]),
                          qer(1, p.IE_MBR(ul=1, dl=1), p.IE_AveragingWindow(averaging_window=60_000)))
        self.assertEqual(self.flood(self.ue, 20), (1, {"over_rate": 19}))
        self.assertEqual(self.flood("10.45.0.3", 20), (7, {"over_rate": 13}))

    def test_correlated_qers_share_their_rates(self):
        """Clause 5.2.1."""
        def establish(ue, correlation):
            return self.cp.establish(*self.usual([ue], qers=[1]), qer(
                1, p.IE_MBR(ul=1, dl=1), p.IE_AveragingWindow(averaging_window=60_000),
                p.IE_QERCorrelationId(id=correlation)))

        first = establish(self.ue, 7)
        establish("10.45.0.3", 7)
        establish("10.45.0.4", 8)
        self.assertEqual(self.flood(self.ue, 4), (4, {}))
        self.gateway.kill()
        self.gateway.attach()
        self.cp.delete(first)
        establish("10.45.0.5", 9)
        self.assertEqual(self.flood("10.45.0.3", 9), (3, {"over_rate": 6}))
        self.assertEqual(self.flood("10.45.0.4", 9), (7, {"over_rate": 2}))

    def test_rqi_and_ppi_are_in_the_container(self):
        """Clauses 5.4.12 and 5.2.3.1, and TS 38.415 clause 5.5.2.1."""
        session = self.cp.establish(*self.usual(qers=[1]), qer(1, p.IE_QFI(QFI=9)))
        messages = []
        for more in ([], [p.IE_RQI(RQI=1)], [p.IE_PagingPolicyIndicator(ppi=5)], [p.IE_RQI(RQI=0)]):
            self.cp.modify(session, p.IE_UpdateQER(IE_list=[p.IE_QER_Id(id=1), *more]))
            self.router.send(datagram(REMOTE, self.ue))
            messages.append(self.station.socket.recv(2000))
            self.assert_uplink(session.teids[1], datagram(self.ue, REMOTE), qfi=9)
        names = [f"gtp.ext_hdr.pdu_ses_con{name}" for name in (".qos_flow_id", "t.rqi", "t.ppi")]
        self.assertEqual(tshark_fields(messages, GTP_PORT, *names, "udp.dstport"),
                         [["9", rqi, ppi, "2152,5000"] for rqi, ppi in (("0", ""), ("1", ""), ("1", "5"), ("0", "5"))])

    def test_a_table_maps_qfis_to_dscps_unless_the_far_marks(self):
        """Clause 5.4.13."""
        session = self.cp.establish(*self.usual(qers=[1]), qer(1, p.IE_QFI(QFI=1)))

        def dscp():
            self.router.send(datagram(REMOTE, self.ue))
            return self.station.receive().dscp

        self.assertEqual(dscp(), 0)
        self.configure("qos.dscp", "1=46,5=40")
        self.assertEqual(dscp(), 46)
        marking = p.IE_TransportLevelMarking(tos=10 << 2, traffic_class=0xfc)
        self.cp.modify(session, far(2, [*to_peer(self.station, 0x100), marking], update=True))
        self.assertEqual(dscp(), 10)

    def test_gtpctl_sets_the_same(self):
        session = self.add_session(f"--ue {self.ue} --qfi 3")["id"]
        meter = {"id": 1, "shared": "family", "window_milliseconds": 2000,
                 "downlink": {"guaranteed_bits_per_second": 10**8, "packet_rate": {"packets": 30, "seconds": 3600}}}
        self.set_rules(session, meters=[meter], rules=[
            {"id": 1, "action": "to_tunnel", "direction": "downlink", "meters": [1], "reflective_qos": True,
             "paging_policy": 2}])
        shown = self.gateway.ask(f"rules show {session}")
        self.set_rules(session, **shown)
        self.assertEqual(self.gateway.ask(f"rules show {session}"), shown)
        self.configure("capacity.paths", "192.0.2.2=1k")
        self.router.send(datagram(REMOTE, self.ue))
        self.assertEqual(self.station.socket.recv(2000)[12:16], bytes([2, 0, 0xc3, 2 << 5]))
        self.assertEqual(self.flood(self.ue, 40), (29, {"over_packet_rate": 11}))
        wait_for(self.gateway.learnt, "the window's record")
        self.gateway.do(f"rules clear {session}")
        wait_for(lambda: not self.gateway.learnt(), "the record to go")
