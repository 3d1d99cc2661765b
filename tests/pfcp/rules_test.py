"""PDRs, FARs and QERs, by what becomes of packets."""
import time

from scapy.contrib import pfcp as p
from scapy.layers.inet import ICMP, IP
from scapy.packet import Packet

from control_plane import (ACCEPTED, CONDITIONAL_MISSING, INCORRECT, NO_SESSION, RULE_FAILURE, PfcpTest, cause,
                           choose, each, far, one, pdr, qer, raw_ie, sdf, to_peer, ue_ip, urr, usage_in)
from lab import (ADVERTISEMENT, DOWNLINK_CONTAINER, END_MARKER, LOCAL, LOCAL6, REMOTE, REMOTE6, SOLICITATION, Peer,
                 datagram, routed, wait_for)

CHOOSE_BOTH = raw_ie(93, b"\x30")


class Rules(PfcpTest):
    def test_the_usual_session(self) -> None:
        session = self.cp.establish(*self.usual(), raw_ie(141, bytes.fromhex("01 08 00010100000040f2")))  # User ID.
        self.assertEqual(one(session.response, p.IE_FTEID).ipv4, LOCAL)
        self.assert_carries(session)
        self.assert_carries(session, self.ue6)
        with self.dropping("wrong_source"):
            self.station.send(session.teids[1], datagram("10.45.0.9", REMOTE))
        [listed] = self.gateway.ask("session list")
        self.assertEqual([listed[key] for key in ("teid", "peer", "peer_teid", "ue", "imsi")],
                         [session.teids[1], self.station.address, 0x100, [self.ue, "fd00:45:0:2::/64"],
                          "001010000000042"])
        self.assertEqual((listed["uplink"]["packets"], listed["downlink"]["packets"]), (2, 2))

        self.assertEqual(cause(self.cp.delete(session)), ACCEPTED)
        self.assertEqual(cause(self.cp.delete(session)), NO_SESSION)
        with self.dropping("unknown_teid"):
            self.station.send(session.teids[1], datagram(self.ue, REMOTE))

    def test_a_tunnel_of_both_families_and_every_outer_header_removal(self) -> None:
        """A user plane that accepts Outer Header Removal 6 without acting on it loses all uplink."""
        station6 = self.own(Peer("2001:db8:a::2"))
        for removal in (0, 1, 6):
            session = self.cp.establish(pdr(1, "Access", p.IE_FTEID(CH=1, V4=1, V6=1), far=1, removal=removal),
                                        *self.usual()[1:3], far(2, to_peer(station6, 7)))
            self.assertEqual(one(session.response, p.IE_FTEID).ipv6, LOCAL6)
            self.assert_uplink(session.teids[1], datagram(self.ue, REMOTE))
            station6.send(session.teids[1], datagram(self.ue6, REMOTE6))
            self.assertEqual(self.router.receive(), routed(datagram(self.ue6, REMOTE6)))
            self.assert_downlink(datagram(REMOTE, self.ue), 7, peer=station6)

    def test_a_refused_request_names_its_fault_and_changes_nothing(self) -> None:
        session = self.cp.establish(*self.usual())
        taken = self.cp.establish(*self.usual(["10.45.0.3"])).teids[1]
        move = far(2, to_peer(self.other, 9), update=True)

        def uplink(*pdi: Packet, **more: int) -> Packet:
            return pdr(3, "Access", *pdi, **{"far": 1, **more})

        for fault, expected in [
            (uplink(choose(), removal=2), (RULE_FAILURE, [95], [3])),
            (uplink(choose(), far=9), (RULE_FAILURE, [108], [3])),
            (uplink(choose(), p.IE_ApplicationId(id="video")), (RULE_FAILURE, [24], [3])),
            (uplink(choose(), sdf("permit out ip from 300.1.1.1 to any")), (INCORRECT, [23], [])),
            (uplink(), (CONDITIONAL_MISSING, [21], [])),
            (uplink(p.IE_FTEID(V4=1, TEID=taken, ipv4=LOCAL)), (RULE_FAILURE, [21], [3])),
            (uplink(p.IE_FTEID(V4=1, TEID=1, ipv4="192.0.2.77")), (RULE_FAILURE, [21], [3])),
            (p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=8)]), (RULE_FAILURE, [], [8])),
            (far(3, FORW=1, DROP=1), (INCORRECT, [44], [])),
        ]:
            response = self.cp.try_modify(session, move, fault)
            self.assertEqual((cause(response), [ie.type for ie in each(response, p.IE_OffendingIE)],
                              [ie.pdr_id for ie in each(response, p.IE_FailedRuleId)]), expected, repr(fault))
            self.assertEqual(response.seid, session.cp_seid)
        response = self.cp.try_modify(session, move, uplink(choose()), uplink(choose(), far=2))
        self.assertEqual((cause(response), one(response, p.IE_FailedRuleId).pdr_id), (RULE_FAILURE, 3))
        self.assert_carries(session)

    def test_removing_what_is_gone_is_no_fault(self) -> None:
        session = self.cp.establish(*self.usual(), pdr(3, "Access", choose(), far=3, qers=[1], urrs=[1]), qer(1),
                                    urr(1), far(3, to_peer(self.other, 9)),
                                    p.IE_Create_BAR(IE_list=[p.IE_BAR_Id(id=1)]))
        removals = [p.IE_RemovePDR(IE_list=[p.IE_PDR_Id(id=3)]), p.IE_RemoveFAR(IE_list=[p.IE_FAR_Id(id=3)]),
                    p.IE_RemoveQER(IE_list=[p.IE_QER_Id(id=1)]), p.IE_RemoveURR(IE_list=[p.IE_URR_Id(id=1)]),
                    p.IE_Remove_BAR(IE_list=[p.IE_BAR_Id(id=1)])]
        self.assertEqual([len(usage_in(self.cp.modify(session, *removals))) for _ in range(2)], [1, 0])
        self.assert_carries(session)

    def test_allocates_ue_addresses(self) -> None:
        rules = [pdr(1, "Access", choose(), CHOOSE_BOTH, far=1), pdr(2, "Core", CHOOSE_BOTH, far=2), *self.usual()[2:]]
        session = self.cp.establish(*rules)
        [(ipv4, ipv6)] = {(ie.ipv4, ie.ipv6) for ie in each(session.response, p.IE_UE_IP_Address)}
        self.assertTrue(ipv4.startswith("10.45.") and ipv6.startswith("fd00:45:"))
        self.assert_carries(session, ipv4)
        self.assert_carries(session, ipv6 + "1")
        self.assertNotEqual(next(each(self.cp.establish(*rules).response, p.IE_UE_IP_Address)).ipv4, ipv4)

    def test_advertises_another_address(self) -> None:
        self.configure("pfcp.advertise", "203.0.113.7")
        session = self.cp.establish(*self.usual())
        self.assertEqual(one(session.response, p.IE_FTEID).ipv4, "203.0.113.7")
        self.cp.modify(session, pdr(3, "Access", p.IE_FTEID(V4=1, TEID=77, ipv4="203.0.113.7"), far=1))
        self.assert_carries(session)
        self.assert_uplink(77, datagram(self.ue, REMOTE))

    def test_a_dedicated_bearer(self) -> None:
        """A packet that fails the bearer's filter must not draw an Error Indication."""
        session = self.cp.establish(*self.usual())
        voice = [sdf("permit out 17 from 203.0.113.0/24 5060,6000-6010 to assigned", BID=1, sdf_filter_id=1),
                 sdf("permit out 17 from 3fff:1::/64 to assigned 7000", BID=1, sdf_filter_id=2)]
        references = [p.IE_SDF_Filter(BID=1, sdf_filter_id=number) for number in (1, 2)]
        marking = p.IE_TransportLevelMarking(tos=46 << 2, traffic_class=0xfc)
        self.cp.modify(session, pdr(3, "Access", choose(), *references, far=1, precedence=10),
                       pdr(4, "Core", *voice, far=3, precedence=10), far(3, [*to_peer(self.station, 0x200), marking]))

        for packet, teid in [(datagram(REMOTE, self.ue, 6005), 0x200), (datagram(REMOTE, self.ue, 6011), 0x100),
                             (datagram("203.0.114.1", self.ue, 5060), 0x100),
                             (datagram(REMOTE6, self.ue6, dport=7000), 0x200), (datagram(REMOTE6, self.ue6), 0x100)]:
            self.assert_downlink(packet, teid)
        self.assert_uplink(session.teids[3], datagram(self.ue, REMOTE, dport=5060))
        self.assert_uplink(session.teids[3], datagram(self.ue6, REMOTE6, sport=7000))
        with self.dropping("no_rule"):
            self.station.send(session.teids[3], IP(src=self.ue, dst=REMOTE) / ICMP(type=3))
        self.router.send(datagram(REMOTE, self.ue, 5060))
        self.assertEqual(self.station.receive()[1::3], (0x200, 46))

        # As Open5GS does it: the new PDI has the filters alone.
        pdi = p.IE_PDI(IE_list=[p.IE_SourceInterface(interface="Access"), sdf("permit out 17 from any 53 to assigned")])
        self.cp.modify(session, p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=3), pdi]),
                       p.IE_RemovePDR(IE_list=[p.IE_PDR_Id(id=4)]), p.IE_RemoveFAR(IE_list=[p.IE_FAR_Id(id=3)]))
        self.assert_uplink(session.teids[3], datagram(self.ue, REMOTE, dport=53))
        self.assert_downlink(datagram(REMOTE, self.ue, 5060))

    def test_a_new_flow_takes_the_default_flow_until_it_has_a_tunnel(self) -> None:
        call, idle = datagram(REMOTE, self.ue, 5060), {"BUFF": 1, "NOCP": 1}
        session = self.cp.establish(*self.usual(qers=[1])[:3], far(2, **idle), qer(1, p.IE_QFI(QFI=1)))
        self.cp.modify(session, far(3, **idle), qer(2, p.IE_QFI(QFI=2)), urr(1),
                       pdr(3, "Core", sdf("permit out 17 from any 5060 to any"), far=3, precedence=1, qers=[2],
                           urrs=[1]))
        self.router.send(call)
        self.cp.report(session)
        self.cp.modify(session, far(2, to_peer(self.station, 0x100), update=True))
        self.assertEqual(self.station.receive()[1:4], (0x100, 1, routed(call)))
        self.assert_downlink(call, qfi=1)

        self.cp.modify(session, far(3, to_peer(self.station, 0x100), update=True))
        self.assert_downlink(call, qfi=2)
        self.cp.modify(session, far(3, update=True, **idle))
        self.router.send(call)
        self.assertEqual(one(self.cp.report(session), p.IE_PDR_Id).id, 3)
        self.assertEqual(usage_in(self.cp.delete(session))[0].counts["down_packets"], 3)

    def test_qos_flows_share_a_tunnel(self) -> None:
        session = self.cp.establish(pdr(1, "Access", choose(5), p.IE_QFI(QFI=1), far=1, qers=[1]),
                                    *self.usual(qers=[1])[1:], qer(1, p.IE_QFI(QFI=1)))
        self.cp.modify(session, qer(2, p.IE_QFI(QFI=2)), far(3, DROP=1),
                       pdr(3, "Access", choose(5), p.IE_QFI(QFI=2), far=1, qers=[2]),
                       pdr(4, "Core", p.IE_SDF_Filter(TTC=1, tos_traffic_class=0xb8, tos_traffic_mask=0xfc), far=2,
                           precedence=20, qers=[2]),
                       pdr(5, "Core", sdf("permit out 17 from any 666 to any"), far=3, precedence=10))
        self.assertEqual(session.teids[1], session.teids[3])
        up = datagram(self.ue, REMOTE)
        self.assert_uplink(session.teids[1], up, qfi=2)
        self.assert_downlink(datagram(REMOTE, self.ue, tos=0xb8), qfi=2)
        with self.dropping("no_rule"):
            self.station.send(session.teids[1], up, qfi=3)
        with self.dropping("session_blocked", 2):
            self.router.send(datagram(REMOTE, self.ue, 666, tos=0xb8))
            gates = p.IE_GateStatus(ul="CLOSED", dl="OPEN")
            self.cp.modify(session, p.IE_UpdateQER(IE_list=[p.IE_QER_Id(id=2), gates]))
            self.station.send(session.teids[1], up, qfi=2)
        self.assert_uplink(session.teids[1], up, qfi=1)
        self.assert_downlink(datagram(REMOTE, self.ue), qfi=1)

    def test_a_bit_rate_limits_its_own_direction(self) -> None:
        session = self.cp.establish(*self.usual(qers=[1]), qer(1, p.IE_MBR(ul=8, dl=10_000_000)))
        before = self.gateway.drops("over_rate")
        for _ in range(200):
            self.assert_downlink(datagram(REMOTE, self.ue, payload=bytes(1000)))
        self.station.send(session.teids[1], datagram(self.ue, REMOTE, payload=bytes(1000)), count=200)
        wait_for(lambda: self.gateway.drops("over_rate") - before > 100, "the limit to drop packets")

    def test_framed_routes_and_a_rule_for_each_family(self) -> None:
        routes = [p.IE_FramedRoute(framed_route="172.20.4.0/24 0.0.0.0 1"),
                  p.IE_FramedIPv6Route(framed_ipv6_route="fd00:99::/56")]
        session = self.cp.establish(pdr(1, "Access", choose(), far=1), pdr(2, "Core", ue_ip(self.ue), *routes, far=2),
                                    pdr(3, "Core", ue_ip(self.ue6), far=3), *self.usual()[2:],
                                    far(3, to_peer(self.station, 0x300)))
        for ue in (self.ue, "172.20.4.9", "fd00:99:0:7::9"):
            self.assert_carries(session, ue)
        self.assert_downlink(datagram(REMOTE6, self.ue6), 0x300)

    def test_router_solicitations_go_to_the_control_plane(self) -> None:
        smf = self.own(Peer(self.cp.address))
        session = self.cp.establish(
            *self.usual(), pdr(3, "CP-function", choose(), far=2, precedence=1000),
            pdr(4, "Access", choose(5), sdf("permit out 58 from ff02::2/128 to assigned"), far=3, precedence=1),
            far(3, to_peer(smf, 0x400, "CP-function")))
        self.assert_relayed(self.station, session.teids[1], SOLICITATION, smf, 0x400)
        self.assert_relayed(smf, session.teids[3], ADVERTISEMENT, self.station, 0x100)
        self.assert_carries(session, self.ue6)

    def test_a_switch_ends_the_old_tunnel_once(self) -> None:
        session = self.cp.establish(*self.usual(), pdr(3, "Core", sdf("permit out 6 from any to any"), far=3),
                                    far(3, to_peer(self.station, 0x100)))
        switch = [*to_peer(self.other, 0x500), p.IE_PFCPSMReqFlags(SNDEM=1)]
        self.cp.modify(session, far(2, switch, update=True), far(3, switch, update=True))
        self.assertEqual(self.station.receive()[:2], (END_MARKER, 0x100))
        self.assert_downlink(datagram(REMOTE, self.ue), 0x500, peer=self.other)
        self.cp.modify(session, far(2, to_peer(self.station, 0x600), update=True))
        self.assert_downlink(datagram(REMOTE, self.ue), 0x600)

    def test_each_qos_flow_gets_an_end_marker(self) -> None:
        def ended(peer: Peer, count: int) -> list[tuple[int, int, int | None, int | None]]:
            markers = [peer.receive() for _ in range(count)]
            return sorted((got.kind, got.teid, got.qfi, got.container) for got in markers)

        def switch(number: int, peer: Peer, teid: int) -> Packet:
            return far(number, [*to_peer(peer, teid), p.IE_PFCPSMReqFlags(SNDEM=1)], update=True)

        flows = [pdr(number, "Core", sdf(f"permit out 17 from any {number} to any"), far=far_id, qers=[qer_id],
                     precedence=1) for number, far_id, qer_id in ((3, 2, 2), (4, 2, 2), (5, 3, 3))]
        session = self.cp.establish(*self.usual(qers=[1]), *flows, pdr(6, "CP-function", choose(), far=2),
                                    far(3, to_peer(self.station, 0x100)),
                                    *(qer(number, p.IE_QFI(QFI=number)) for number in (1, 2, 3)))
        self.cp.modify(session, switch(3, self.other, 0x500))
        self.assertEqual(ended(self.station, 1), [(END_MARKER, 0x100, 3, DOWNLINK_CONTAINER)])
        self.assert_downlink(datagram(REMOTE, self.ue), qfi=1)

        # free5GC goes on asking for End Markers in updates that switch nothing.
        self.cp.modify(session, switch(2, self.station, 0x600), switch(3, self.other, 0x500))
        self.assertEqual(ended(self.station, 2), [(END_MARKER, 0x100, qfi, DOWNLINK_CONTAINER) for qfi in (1, 2)])
        self.assert_downlink(datagram(REMOTE, self.ue), 0x600, qfi=1)
        self.assert_downlink(datagram(REMOTE, self.ue, 5), 0x500, qfi=3, peer=self.other)

    def test_a_notification_waits_out_its_delay(self) -> None:
        bar = p.IE_Create_BAR(IE_list=[p.IE_BAR_Id(id=1), p.IE_DownlinkDataNotificationDelay(delay=20)])  # 1 s.
        idle, held = far(2, update=True, BUFF=1, NOCP=1), datagram(REMOTE, self.ue)
        session = self.cp.establish(*self.usual(), bar)
        wake = self.cp.encode(p.PFCPSessionModificationRequest(IE_list=[far(2, update=True)]), session.seid)
        self.cp.modify(session, idle)
        self.router.send(held)
        self.assertFalse(self.cp.has_report_within(0.1))
        self.cp.exchange(wake)
        self.assertEqual(self.station.receive().payload, routed(held))
        self.assertFalse(self.cp.has_report_within(1.2))

        self.cp.modify(session, idle)
        start = time.monotonic()
        self.router.send(held)
        self.assertEqual(one(self.cp.report(session), p.IE_ReportType).DLDR, 1)
        self.assertGreaterEqual(time.monotonic() - start, 1)

    def test_buffers_for_an_idle_ue(self) -> None:
        """Each held packet leaves in a G-PDU of its own."""
        bar = p.IE_Create_BAR(IE_list=[p.IE_BAR_Id(id=1), p.IE_SuggestedBufferingPacketsCount(count=5)])
        session = self.cp.establish(*self.usual(qers=[1]), qer(1, p.IE_QFI(QFI=9)), bar)
        packets = [datagram(REMOTE, self.ue, payload=b"%d" % number) for number in range(8)]
        for _ in range(2):
            self.cp.modify(session, far(2, update=True, BUFF=1, NOCP=1))
            with self.dropping("buffer_full", 2):
                for packet in packets[:7]:
                    self.router.send(packet)
            report = self.cp.report(session)
            self.assertEqual((one(report, p.IE_ReportType).DLDR, one(report, p.IE_PDR_Id).id,
                              one(report, p.IE_DownlinkDataServiceInformation).qfi_val), (1, 2, 9))
            self.cp.modify(session, far(2, to_peer(self.station, 0x700), update=True))
            self.router.send(packets[7])
            for packet in (*packets[:5], packets[7]):
                self.assertEqual(self.station.receive()[1:4], (0x700, 9, routed(packet)))
            self.assertEqual({p.PFCP(data).seq for data in self.cp.requests} - {report.seq}, set())
            self.cp.requests.clear()

        self.cp.modify(session, far(2, update=True, BUFF=1, NOCP=1))
        self.router.send(packets[0])
        self.cp.report(session)
        self.cp.modify(session, far(2, update=True), p.IE_PFCPSMReqFlags(DROBU=1))
        self.assert_downlink(packets[1], 0x700, qfi=9)

    def test_reports_an_error_indication_also_for_an_idle_ue(self) -> None:
        session = self.cp.establish(*self.usual())
        for action in ({"FORW": 1}, {"BUFF": 1, "NOCP": 1}):
            self.cp.modify(session, far(2, update=True, **action))
            self.station.send_error_indication(0x100)
            report = self.cp.report(session)
            fteid = one(one(report, p.IE_ErrorIndicationReport), p.IE_FTEID)
            self.assertEqual((one(report, p.IE_ReportType).ERIR, fteid.TEID, fteid.ipv4),
                             (1, 0x100, self.station.address))
