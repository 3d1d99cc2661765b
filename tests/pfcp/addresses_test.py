"""Which network a session is in, and which session has a UE address."""
from scapy.contrib import pfcp as p
from scapy.packet import Packet

from control_plane import (ACCEPTED, ADDRESSES_OCCUPIED, NO_RESOURCES, NO_SESSION, RULE_FAILURE, SESSION_REPORT,
                           TO_CORE, PfcpTest, Session, cause, choose, far, one, pdr, qer, raw_ie, to_peer, ue_ip, urr,
                           usage_in)
from lab import LOCAL, REMOTE, Router, datagram, wait_for

CHOOSE_IPV4 = raw_ie(93, b"\x10")


class Networks(PfcpTest):
    def rules(self, name: Packet, address: Packet = CHOOSE_IPV4) -> list[Packet]:
        return [pdr(1, "Access", choose(), p.IE_NetworkInstance(instance="ran"), far=1),
                pdr(2, "Core", name, address, far=2), far(1, [*TO_CORE, name]), self.usual()[3]]

    def selected_by(self, name: bytes) -> str | None:
        """None if the session is refused."""
        response = self.cp.exchange(self.cp.establishment(*self.rules(raw_ie(22, name), ue_ip(self.ue))))
        if cause(response) == RULE_FAILURE:
            return None
        [listed] = self.gateway.ask("session list")
        self.cp.ask(p.PFCPSessionDeletionRequest, seid=one(response, p.IE_FSEID).seid)
        return listed["network"]

    def test_network_instance_selects_the_network(self) -> None:
        early = self.cp.establish(*self.rules(p.IE_NetworkInstance(instance="corp.example"), ue_ip(self.ue)))
        self.gateway.do("network add corp.example --core core2 --table 2 --pool 10.46.0.0/30")
        self.addCleanup(self.gateway.do, "network del corp.example")
        self.cp.modify(early)
        self.assert_carries(early)

        self.router = self.own(Router("core2"))
        for name in (p.IE_NetworkInstance(instance="corp.example"), raw_ie(22, b"Corp.Example")):
            self.assert_carries(self.cp.establish(*self.rules(name, ue_ip(self.ue))))
        rules = self.rules(raw_ie(22, b"corp.example"))
        self.cp.establish(*rules)
        self.assertEqual(cause(self.cp.exchange(self.cp.establishment(*rules))), ADDRESSES_OCCUPIED)

    def test_adding_a_network_cuts_off_no_dnn(self) -> None:
        self.addCleanup(self.gateway.start)
        self.addCleanup(self.gateway.do, "detach --purge")
        self.gateway.do("network add ims --core core2 --table 2")
        self.assertEqual([self.selected_by(name) for name in (b"internet", b"ims")], ["default", "ims"])

        self.gateway.do("network del default")
        self.assertEqual(self.selected_by(b"internet"), "ims")
        # The first of these takes the id that `default` had.
        self.gateway.do("network add corp --device corp0")
        self.gateway.do("network add default --core core")
        self.gateway.kill()
        self.gateway.attach()
        self.assertEqual([self.selected_by(name) for name in (b"internet", b"corp")], ["ims", "corp"])

        self.gateway.do("network add iot --device iot0")
        self.gateway.do("network del ims")
        self.assertEqual(self.selected_by(b"internet"), "default")
        self.gateway.do("network del default")
        self.assertIsNone(self.selected_by(b"internet"))


class ReissuedAddress(PfcpTest):
    """As in a handover from Wi-Fi, a second session gets the address of the first, which has carried some traffic."""

    def setUp(self) -> None:
        super().setUp()
        self.older = self.cp.establish(*self.usual(urrs=[1]), urr(1))
        self.carried = self.carry(self.older, 1, 1, size=64)

    def displace(self) -> Session:
        newer = self.cp.establish(*self.usual()[:3], far(2, to_peer(self.other, 0x200)))
        self.assert_served_by(newer)
        return newer

    def assert_served_by(self, newer: Session) -> None:
        self.assert_uplink(newer.teids[1], datagram(self.ue, REMOTE))
        self.assert_downlink(datagram(REMOTE, self.ue), 0x200, peer=self.other)

    def test_the_older_session_is_modified_and_deleted_with_its_usage(self) -> None:
        newer = self.displace()
        self.await_event("pfcp_displaced")
        with self.dropping("wrong_source"):
            self.station.send(self.older.teids[1], datagram(self.ue, REMOTE))
        pdi = p.IE_PDI(IE_list=[p.IE_SourceInterface(interface="Core"), ue_ip(self.ue)])
        self.cp.modify(self.older, p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=2), pdi]))
        self.gateway.kill()
        self.gateway.attach()
        self.assert_served_by(newer)
        response = self.cp.delete(self.older)
        self.assertEqual((cause(response), usage_in(response)[0].counts), (ACCEPTED, self.carried))
        self.assert_served_by(newer)

    def test_a_refused_session_displaces_none(self) -> None:
        refused = self.cp.establishment(*self.usual([self.ue, "fd00:45::1"]))  # The pool's gateway address.
        self.assertEqual(cause(self.cp.exchange(refused)), RULE_FAILURE)
        self.assert_carries(self.older)

    def test_the_older_session_gets_its_address_back_if_the_handover_fails(self) -> None:
        self.cp.delete(self.displace())
        wait_for(lambda: self.gateway.ask("session list")[0]["ue"], "the address to return")
        self.carried += self.carry(self.older, 2, 3)
        self.assertEqual(usage_in(self.cp.delete(self.older))[0].counts, self.carried)

    def test_an_older_session_that_nobody_deletes_reports_and_goes(self) -> None:
        newer = self.displace()
        self.assertFalse(self.cp.has_report_within(25))
        report = self.cp.expect(SESSION_REPORT)
        self.assertEqual((report.seid, usage_in(report)[0][2:4]),
                         (self.older.cp_seid, ({"TERMR", "TEBUR"}, self.carried)))
        self.assertEqual(cause(self.cp.delete(self.older)), NO_SESSION)
        self.assert_served_by(newer)


class Replacement(PfcpTest):
    """A control plane gives out addresses and TEIDs that older sessions have."""

    def rules(self, teid: int, *addresses: str, **named: list[int]) -> list[Packet]:
        uplink = pdr(1, "Access", p.IE_FTEID(V4=1, TEID=teid, ipv4=LOCAL), ue_ip(*addresses), far=1, **named)
        return [uplink, *self.usual(addresses, **named)[1:]]

    def commits_for_40_sessions(self, first_teid: int, lead: bytes = b"") -> int:
        """The requests are bundled in one datagram, so that they arrive together."""
        *firsts, last = (self.cp.establishment(*self.rules(first_teid + n, f"10.45.1.{n}")) for n in range(40))
        before = self.gateway.commits()
        self.cp.send(lead + b"".join(bytes([data[0] | 4]) + data[1:] for data in firsts) + last)
        responses = [self.cp.response() for _ in range(40 + bool(lead))]
        count = len(self.gateway.commits() - before)
        self.assertEqual({cause(p.PFCP(response)) for response in responses}, {ACCEPTED})
        return count

    def set_up(self) -> bytes:
        """To lead the same datagram, or the sweep after a restart would leave nothing to replace."""
        request = self.cp.encode(p.PFCPAssociationSetupRequest(IE_list=[self.cp.node_id, self.cp.stamp()]))
        return bytes([request[0] | 4]) + request[1:]

    def test_requests_that_replace_sessions_share_a_commit(self) -> None:
        self.commits_for_40_sessions(0x1000)
        for restarts in (0, 1):
            self.cp.recovery += restarts
            self.assertIn(self.commits_for_40_sessions(0x1000, self.set_up()), range(1, 6))
            self.assertEqual(self.gateway.session_count(), 40)
        self.assertIn(self.commits_for_40_sessions(0x2000), range(1, 6))
        self.assertEqual(self.gateway.session_count(), 80)
        self.assert_uplink(0x2007, datagram("10.45.1.7", REMOTE))

    def test_a_refused_request_keeps_the_older_session_and_reloads_nothing(self) -> None:
        """A reload would show by repeating the unanswered report."""
        self.configure("pfcp.timeout", 600)
        rule = urr(1, p.IE_VolumeThreshold(TOVOL=1, total=1000), volume_threshold=1)
        older = self.cp.establish(*self.rules(0x77, self.ue, urrs=[1]), rule)._replace(teids={1: 0x77})
        self.carry(older, 1, size=1000)
        self.cp.expect(SESSION_REPORT)
        carried = self.carry(older, 1, 1, size=50)
        self.cp.associate()
        meters = [qer(number, p.IE_MBR(ul=1000, dl=1000)) for number in range(1, 5)]
        for teid in (0x77, 0x78):
            over_limit = self.cp.establishment(*self.rules(teid, self.ue, qers=[1, 2, 3, 4]), *meters)
            gateway_address = self.cp.establishment(*self.rules(teid, self.ue, "fd00:45::1"))
            for request, refusal in ((over_limit, NO_RESOURCES), (gateway_address, RULE_FAILURE)):
                self.assertEqual(cause(self.cp.exchange(request)), refusal)
                carried += self.carry(older, 1, 1, size=50)
        self.assertFalse(self.cp.has_report_within(0.2))
        self.assertEqual(usage_in(self.cp.delete(older))[0].counts, carried)
