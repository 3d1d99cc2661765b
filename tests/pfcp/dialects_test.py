"""What the SMFs of free5GC and SD-Core send, as their source has it, where that differs from TS 29.244."""
import time

from scapy.contrib import pfcp as p
from scapy.packet import Packet

from control_plane import (NO_ASSOCIATION, NO_SESSION, SESSION_REPORT, SETUP, TO_CORE, ControlPlane, PfcpTest, cause,
                           far, one, pdr, qer, raw_ie, sdf, to_peer, ue_ip, urr, usage_in)
from lab import END_MARKER, LOCAL, REMOTE, datagram, routed

CALLER = "203.0.113.5"
CALL = sdf(f"permit out ip from {CALLER} to assigned")


class Free5gc(PfcpTest):
    def test_a_session_as_free5gc_builds_it(self) -> None:
        name, address = raw_ie(22, b"internet"), ue_ip(self.ue)
        fteid = p.IE_FTEID(V4=1, TEID=1, ipv4=LOCAL)
        rules = [far(1, [*TO_CORE, name]), far(2, DROP=1), qer(1, p.IE_QFI(QFI=1)),
                 qer(2, p.IE_QFI(QFI=1), p.IE_MBR(ul=100_000, dl=100_000)), qer(3, p.IE_QFI(QFI=2))]
        rules += [urr(number, p.IE_MeasurementInformation(MNOP=1, MBQE=number % 2), p.IE_MeasurementPeriod(period=600),
                      periodic_reporting=1) for number in range(1, 5)]
        for first, remote, qers, precedence in ((1, "any", [1, 2], 255), (3, "203.0.113.5/32", [1, 2, 3], 128)):
            shared = {"qers": qers, "urrs": range(1, 5), "precedence": precedence}
            flow = sdf(f"permit out ip from {remote} to assigned")
            rules += [pdr(first, "Access", fteid, name, address, flow, far=1, **shared),
                      pdr(first + 1, "Core", name, address, flow, far=2, **shared)]
        session = self.cp.establish(*rules, p.IE_PDNType(pdn_type="IPv4"))
        self.cp.modify(session, far(2, [*to_peer(self.station, 0x100), name, p.IE_PFCPSMReqFlags()], update=True))
        for remote, qfi in ((REMOTE, 1), ("203.0.113.5", 2)):
            self.assert_uplink(1, datagram(self.ue, remote), qfi)
            self.assert_downlink(datagram(remote, self.ue), qfi=qfi)
        self.assertEqual([usage.counts for usage in usage_in(self.cp.delete(session))],
                         [{"up_packets": 2, "up_bytes": 64, "down_packets": 2, "down_bytes": 64}] * 6)  # Two have MBQE.

    def test_a_handover_with_a_flow_whose_far_has_no_action(self) -> None:
        session = self.cp.establish(*self.usual())
        self.cp.modify(session, pdr(3, "Core", CALL, far=3, precedence=1), far(3, to_peer(self.station, 0x100)))
        switch = [*to_peer(self.other, 0x500), p.IE_PFCPSMReqFlags(SNDEM=1)]
        self.cp.modify(session, far(2, switch, update=True), far(3, switch, update=True, FORW=0))
        self.assertEqual(self.station.receive()[:2], (END_MARKER, 0x100))
        for remote in (REMOTE, CALLER):
            self.assert_downlink(datagram(remote, self.ue), 0x500, peer=self.other)

    def test_qers_pile_up(self) -> None:
        session = self.cp.establish(*self.usual())
        for qfi in range(2, 64):
            self.cp.modify(session, pdr(3, "Core", CALL, far=2, precedence=1, qers=[qfi]),
                           qer(qfi, p.IE_QFI(QFI=qfi), p.IE_MBR(ul=1000, dl=1000)))
            self.assert_downlink(datagram(CALLER, self.ue), qfi=qfi)
            self.cp.modify(session, p.IE_RemovePDR(IE_list=[p.IE_PDR_Id(id=3)]))

    def test_a_session_that_it_has_forgotten_goes_with_its_next_usage_report(self) -> None:
        self.configure("pfcp.timeout", 0.2)
        session = self.cp.establish(*self.usual(urrs=[1]),
                                    urr(1, p.IE_VolumeThreshold(TOVOL=1, total=100), volume_threshold=1))
        self.carry(session, 1)
        report = self.cp.expect(SESSION_REPORT)
        self.cp.acknowledge(report, session, cause=NO_ASSOCIATION)
        self.cp.associate()
        self.cp.requests.clear()
        self.assertEqual(bytes(self.cp.expect(SESSION_REPORT)), bytes(report))
        self.cp.acknowledge(report, session._replace(seid=0), cause=NO_SESSION)
        self.gateway.await_sessions(0)
        self.assertIn("does not know it", self.await_event("pfcp_removed"))

    def test_other_reports_remove_a_session_only_after_a_new_association(self) -> None:
        session = self.cp.establish(*self.usual())
        for sessions_left in (1, 0):
            self.station.send_error_indication(0x100)
            self.cp.acknowledge(self.cp.expect(SESSION_REPORT), session, cause=NO_SESSION)
            self.cp.associate()
            self.assertEqual(self.gateway.session_count(), sessions_left)


class SdCore(PfcpTest):
    def flow(self, first: int, description: Packet, precedence: int, qers: list[int]) -> list[Packet]:
        """The PDRs and FARs of one PCC rule."""
        shared, address = {"precedence": precedence, "qers": qers}, ue_ip(self.ue)
        return [pdr(first, "Access", p.IE_FTEID(CH=1), address, description, far=first, **shared),
                pdr(first + 1, "Core", address, description, far=first + 1, **shared),
                far(first, [p.IE_DestinationInterface(interface="SGi-LAN/N6-LAN")]), far(first + 1, DROP=1)]

    def rules(self, reverse: bool = False) -> list[Packet]:
        """QER 9 is the session's, and has the default flow's QFI."""
        order = -1 if reverse else 1
        return [*self.flow(1, CALL, 10, [2, 9][::order]),
                *self.flow(3, sdf("permit out ip from any to assigned"), 255, [1, 9][::order]),
                *(qer(number, p.IE_QFI(QFI=qfi), p.IE_MBR(ul=100_000, dl=100_000))
                  for number, qfi in ((1, 1), (2, 2), (9, 1)))]

    def test_flows_share_the_first_teid_and_keep_their_own_qfi_in_either_order(self) -> None:
        for reverse in (False, True):
            session = self.cp.establish(*self.rules(reverse))
            self.cp.modify(session, *(far(n, to_peer(self.station, 0x100), update=True) for n in (2, 4)))
            for remote, qfi in ((CALLER, 2), (REMOTE, 1)):
                self.assert_uplink(session.teids[1], datagram(self.ue, remote), qfi)
                self.assert_downlink(datagram(remote, self.ue), qfi=qfi)
            self.cp.delete(session)

    def test_a_pdr_that_is_created_again_keeps_its_teid(self) -> None:
        session = self.cp.establish(*self.rules())
        teid = session.teids[1]
        self.cp.modify(session, *self.flow(1, sdf("permit out 17 from any 53 to assigned"), 10, [2, 9]),
                       p.IE_RemovePDR(IE_list=[p.IE_PDR_Id(id=3)]))
        self.assert_uplink(teid, datagram(self.ue, REMOTE, dport=53), 2)
        with self.dropping("no_rule"):
            self.station.send(teid, datagram(self.ue, CALLER), 2)

    def test_a_far_that_still_has_drop_buffers(self) -> None:
        session = self.cp.establish(*self.rules())
        self.cp.modify(session, far(4, update=True, DROP=1, BUFF=1, NOCP=1))
        self.router.send(held := datagram(REMOTE, self.ue))
        self.assertEqual(one(self.cp.report(session), p.IE_PDR_Id).id, 4)
        self.cp.modify(session, far(4, to_peer(self.station, 0x100), update=True))
        self.assertEqual(self.station.receive().payload, routed(held))

    def test_an_unreachable_ue_brings_one_report_a_second(self) -> None:
        session = self.cp.establish(*self.usual())
        self.cp.modify(session, far(2, update=True, BUFF=1, NOCP=1))
        times: list[float] = []
        for _ in range(2000):
            self.router.send(datagram(REMOTE, self.ue))
            if self.cp.has_report_within(0.01):
                times.append(time.monotonic())
                self.cp.acknowledge(self.cp.expect(SESSION_REPORT), session, p.IE_PFCPSRRspFlags(DROBU=1))
            if len(times) == 2:
                break
        self.assertGreaterEqual(times[1] - times[0], 1)

    def test_answers_our_set_up_with_sequence_number_1(self) -> None:
        smf = self.own(ControlPlane("10.4.0.3"))
        self.configure("pfcp.timeout", 0.1)
        self.configure("pfcp.connect", smf.address)
        while smf.expect(SETUP).seq == 1:
            pass
        accepted = p.PFCPAssociationSetupResponse(IE_list=[smf.node_id, p.IE_Cause(cause=1), smf.stamp()])
        self.configure("pfcp.timeout", 3)
        smf.expect(SETUP)
        smf.send(smf.encode(accepted, sequence=1))
        self.assert_carries(smf.establish(*self.usual()))
        self.assertEqual(cause(smf.release()), 1)
