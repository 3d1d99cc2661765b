"""Associations, heartbeats, repetition, restarts and faulty messages."""
import socket
import struct

from scapy.contrib import pfcp as p
from scapy.packet import Packet

from control_plane import (ACCEPTED, HEARTBEAT, INVALID_LENGTH, MANDATORY_MISSING, NO_ASSOCIATION, NO_RESOURCES,
                           NO_SESSION, NODE_REPORT, NOT_SUPPORTED, REJECTED, SETUP, TO_CORE, ControlPlane, PfcpTest,
                           cause, far, one, pdr, raw_ie, session_from, ue_ip)
from lab import LOCAL, NODE, NODE6, datagram


class Node(PfcpTest):
    def test_says_who_it_is_and_what_works(self) -> None:
        response = self.cp.associate()
        self.assertEqual(one(response, p.IE_NodeId).ipv4, NODE)
        self.assertEqual(one(response, p.IE_RecoveryTimeStamp).timestamp, self.cp.heartbeat())
        features = one(response, p.IE_UPFunctionFeatures)
        self.assertEqual({name for name, value in features.fields.items() if name.isupper() and value},
                         {"DDND", "DLBD", "FTUP", "EMPU", "UDBC", "FRRT", "TRST", "PFDM", "TREU", "QUOAC", "PFDE"})
        self.assertEqual(features.extra_data, b"\x16\x05")  # ADPDP, UEIP and MNOP, then MPAS and VTIME.
        self.assertEqual(cause(self.cp.ask(p.PFCPAssociationUpdateRequest, self.cp.node_id)), ACCEPTED)
        self.configure("pfcp.node-id", "upf.example.org")
        self.assertEqual(one(self.cp.associate(), p.IE_NodeId).id, b"upf.example.org")

    def test_each_control_plane_sees_only_its_own_sessions(self) -> None:
        session = self.cp.establish(*self.usual())
        rival = self.own(ControlPlane("10.4.0.3", name="smf2.example.org"))
        self.assertEqual(cause(rival.exchange(rival.establishment(*self.usual(["10.45.0.3"])))), NO_ASSOCIATION)
        rival.associate()
        theirs = rival.establish(*self.usual(["10.45.0.3"]))
        for response in (rival.delete(session), rival.try_modify(session), self.cp.delete(theirs),
                         self.cp.delete(session._replace(seid=session.seid ^ 1 << 40))):
            self.assertEqual((cause(response), response.seid), (NO_SESSION, 0))
        self.assertEqual(cause(rival.ask(p.PFCPAssociationReleaseRequest, self.cp.node_id)), NO_ASSOCIATION)
        self.assertEqual(one(rival.exchange(rival.establishment(*self.usual())), p.IE_OffendingIE).type, 93)

        self.assertEqual(cause(rival.release()), ACCEPTED)
        self.gateway.await_sessions(1)
        self.assert_carries(session)

    def test_requests_may_come_from_an_alternative_address(self) -> None:
        def alternative(address: str) -> Packet:
            return raw_ie(178, b"\2" + socket.inet_aton(address))

        second = self.own(ControlPlane("10.4.0.3"))
        second.node_id = self.cp.node_id
        self.cp.associate(alternative(second.address), alternative("198.51.100.3"))
        self.gateway.kill()
        self.gateway.attach()
        session = second.establish(*self.usual())
        self.assert_carries(session)
        with self.dropping("forbidden_destination"):
            self.station.send(session.teids[1], datagram(self.ue, "198.51.100.3"))
        self.assertEqual(cause(self.cp.delete(session)), ACCEPTED)
        self.assertEqual(cause(second.delete(self.cp.establish(*self.usual()))), ACCEPTED)

        self.cp.ask(p.PFCPAssociationUpdateRequest, self.cp.node_id, alternative("10.4.0.4"))
        self.assertEqual(cause(second.exchange(second.establishment(*self.usual()))), NO_ASSOCIATION)

    def test_allow_list(self) -> None:
        self.configure("pfcp.allow", "10.4.0.2, fd00:4::/64")
        self.assertEqual(cause(self.own(ControlPlane("10.4.0.3")).associate()), REJECTED)
        self.assertEqual(cause(self.cp.associate()), ACCEPTED)

    def test_sets_up_an_association_and_repeats_its_requests(self) -> None:
        passive = self.own(ControlPlane("10.4.0.3"))
        self.configure("pfcp.timeout", 0.1)
        self.configure("pfcp.retries", 100)
        self.configure("pfcp.connect", passive.address)
        request = passive.expect(SETUP)
        self.assertEqual(bytes(passive.expect(SETUP)), bytes(request))
        accepted = p.PFCPAssociationSetupResponse(IE_list=[passive.node_id, p.IE_Cause(cause=1), passive.stamp()])
        passive.send(passive.encode(accepted, sequence=request.seq))
        self.assert_carries(passive.establish(*self.usual()))

        self.configure("pfcp.heartbeat", 0.05)
        heartbeat = passive.expect(HEARTBEAT)
        passive.recovery += 1
        passive.send(passive.encode(p.PFCPHeartbeatResponse(IE_list=[passive.stamp()]), sequence=heartbeat.seq))
        self.gateway.await_sessions(0)
        while passive.expect(SETUP).seq == request.seq:
            pass
        passive.release()

    def test_a_repeated_request_gets_the_same_answer_even_after_a_crash(self) -> None:
        request = self.cp.establishment(*self.usual())
        first = self.cp.exchange(request)
        stamp = self.cp.heartbeat()
        self.assertEqual(bytes(self.cp.exchange(request)), bytes(first))
        self.gateway.kill()
        self.assert_carries(session_from(first))
        self.gateway.attach()
        self.assertEqual(bytes(self.cp.exchange(request)), bytes(first))
        self.assertEqual((self.cp.heartbeat(), self.gateway.session_count()), (stamp, 1))
        deletion = self.cp.encode(p.PFCPSessionDeletionRequest(), session_from(first).seid)
        self.assertEqual([cause(self.cp.exchange(deletion)) for _ in range(2)], [ACCEPTED] * 2)

    def test_a_restarted_control_plane_loses_its_sessions(self) -> None:
        first = self.cp.establishment(*self.usual())
        old = session_from(self.cp.exchange(first))
        # More than one slice of the sweep. Scapy is slow, so one request serves as a pattern.
        pattern = self.cp.establishment(*self.usual(["10.45.1.0"]))
        for number in range(300):
            self.cp.send(pattern.replace(bytes([10, 45, 1, 0]), struct.pack("!BBH", 10, 45, 256 + number)))
            self.cp.response()
        self.cp.associate()
        self.cp.recovery -= 1
        self.cp.heartbeat()
        self.assertEqual(self.gateway.session_count(), 301)

        self.cp.recovery += 2
        self.cp.associate()
        self.assertEqual(cause(self.cp.try_modify(old)), NO_SESSION)
        new = session_from(self.cp.exchange(first))
        self.assertNotEqual(new.seid, old.seid)
        self.gateway.await_sessions(1)
        self.assert_carries(new)

        self.cp.recovery += 1
        self.cp.associate(raw_ie(183, b""))
        self.cp.modify(new)
        self.cp.recovery += 1
        self.cp.heartbeat()
        self.gateway.await_sessions(0)

    def test_takes_back_its_teids_after_losing_its_state(self) -> None:
        """The user plane has lost its sessions, and the control plane restores them."""
        teid = self.cp.establish(*self.usual()).teids[1]
        self.gateway.do("detach --purge")
        self.gateway.start()
        restoration = [pdr(1, "Access", p.IE_FTEID(V4=1, TEID=teid, ipv4=LOCAL), far=1), *self.usual()[1:],
                       raw_ie(186, b"\x01")]
        self.assertEqual(cause(self.cp.exchange(self.cp.establishment(*restoration))), NO_ASSOCIATION)
        self.cp.associate()
        self.assert_carries(self.cp.establish(*restoration)._replace(teids={1: teid}))

    def test_reports_a_failed_path(self) -> None:
        self.cp.establish(*self.usual())
        for key, value in {"echo.timeout": 0.02, "echo.retries": 1, "echo.interval": 0.02}.items():
            self.configure(key, value)
        report = self.cp.expect(NODE_REPORT)
        self.assertEqual((one(report, p.IE_NodeReportType).UPFR, one(report, p.IE_RemoteGTP_U_Peer).ipv4),
                         (1, self.station.address))

    def test_subscribers_cannot_reach_a_control_plane(self) -> None:
        self.configure("pfcp.allow", "10.4.0.2, 198.51.100.3")
        self.own(ControlPlane("198.51.100.3")).associate()
        session = self.cp.establish(*self.usual())
        with self.dropping("forbidden_destination", 2):
            for address in ("198.51.100.3", NODE):
                self.station.send(session.teids[1], datagram(self.ue, address, dport=8805))
        self.assert_uplink(session.teids[1], datagram(self.ue, "198.51.100.4"))

    def test_over_ipv6(self) -> None:
        self.configure("pfcp.listen", NODE6)
        cp = self.own(ControlPlane("fd00:4::2", NODE6))
        cp.associate()
        session = cp.establish(*self.usual())
        self.assertEqual(one(session.response, p.IE_FSEID).ipv6, NODE6)
        self.assert_carries(session)
        cp.release()
        self.gateway.configure("pfcp.listen", NODE)

    def test_faulty_messages(self) -> None:
        def refusal(request: bytes) -> tuple[int, int | None]:
            response = self.cp.exchange(request)
            return cause(response), next((ie.type for ie in response.IE_list if isinstance(ie, p.IE_OffendingIE)), None)

        def with_ies(*ies: Packet) -> bytes:
            return self.cp.establishment(*self.usual(), *ies)

        deep = p.IE_PDI(IE_list=[p.IE_PDI(IE_list=[p.IE_PDI(IE_list=[p.IE_PDI(IE_list=[p.IE_QFI()])])])])
        self.assertEqual(refusal(with_ies()[:-1]), (INVALID_LENGTH, None))
        self.assertEqual(refusal(with_ies(raw_ie(3, b"\x00\x6c\x00\x09"))), (INVALID_LENGTH, 108))
        self.assertEqual(refusal(with_ies(raw_ie(999, bytes(17000)))), (NO_RESOURCES, None))
        self.assertEqual(refusal(with_ies(deep)), (REJECTED, 124))
        self.assertEqual(refusal(with_ies(*(far(n, TO_CORE) for n in range(3, 66)))), (NO_RESOURCES, 3))
        self.assertEqual(refusal(self.cp.establishment(far(1, TO_CORE))), (MANDATORY_MISSING, 1))
        self.assertEqual(refusal(with_ies(p.IE_PDNType(pdn_type=4))), (NOT_SUPPORTED, 113))
        self.assertEqual(refusal(self.cp.encode(p.PFCPAssociationSetupRequest(IE_list=[self.cp.node_id]))),
                         (MANDATORY_MISSING, 96))
        self.assertEqual(self.gateway.session_count(), 0)

        for ignored in (b"", b"\x20\x01\x00", b"\x20\x63\x00\x04\x00\x00\x01\x00"):
            self.cp.send(ignored)
        self.cp.send(b"\x40\x01\x00\x04\x00\x00\x07\x00")
        self.assertEqual(self.cp.response(), b"\x20\x0b\x00\x04\x00\x00\x07\x00")

    def test_skips_unknown_ies_and_reads_bundled_messages(self) -> None:
        foreign = [raw_ie(999, b"abc"), p.IE_EnterpriseSpecific(ietype=0x8001, enterprise_id=18681, data=b"x")]
        first = self.cp.establishment(*foreign, pdr(3, "Core", *foreign, ue_ip(self.ue), far=2), *self.usual())
        self.cp.send(bytes([first[0] | 4]) + first[1:] + self.cp.establishment(*self.usual(["10.45.0.3"])))
        for ue in (self.ue, "10.45.0.3"):
            self.assert_carries(session_from(p.PFCP(self.cp.response())), ue)
