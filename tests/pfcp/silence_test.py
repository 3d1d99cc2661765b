"""A control plane that leaves reports unanswered."""
import struct
from collections import Counter

from scapy.contrib import pfcp as p

from control_plane import (NO_ASSOCIATION, SESSION_REPORT, PfcpTest, Session, far, one, sequence_of, session_from, urr,
                           usage_in)
from lab import REMOTE, datagram, routed, wait_for

CONGESTION = 74
THRESHOLD = urr(1, p.IE_VolumeThreshold(TOVOL=1, total=100), volume_threshold=1)


class Usage(PfcpTest):
    def setUp(self) -> None:
        super().setUp()
        self.configure("pfcp.timeout", 0.05)
        self.seen: dict[bytes, bytes] = {}  # The reports, by sequence number.

    def establish_many(self, count: int, rule: p.IE_CreateURR) -> None:
        """Their UEs count up from 10.45.1.0. Scapy is slow, so one request serves as a pattern."""
        pattern = self.cp.establishment(*self.usual(["10.45.1.0"], urrs=[1]), rule)
        for number in range(count):
            self.cp.send(pattern.replace(bytes([10, 45, 1, 0]), struct.pack("!BBH", 10, 45, 256 + number)))
            response = self.cp.response()
        self.many = session_from(p.PFCP(response))

    def take_report(self) -> bytes:
        """It is not kept for tshark, since there are thousands alike."""
        report = self.cp.socket.recv(65535)
        self.assertEqual((report[1], self.seen.setdefault(sequence_of(report), report)), (SESSION_REPORT, report))
        return report

    def await_reports(self, count: int) -> None:
        wait_for(lambda: any(self.take_report() and len(self.seen) >= count for _ in range(1000)), f"{count} reports")

    def report_of(self, session: Session) -> p.PFCP:
        """Passes over those of other sessions."""
        def find() -> bytes | None:
            seid = struct.pack("!Q", session.cp_seid)
            return next((data for data in (self.take_report() for _ in range(1000)) if data[4:12] == seid), None)

        return p.PFCP(wait_for(find, "the session's report"))

    def warnings(self) -> list[str]:
        return [warning for warning in self.gateway.ask("status")["warnings"] if "usage reports" in warning]

    def test_unanswered_reports_do_not_block_later_ones(self) -> None:
        self.establish_many(200, THRESHOLD)
        session = self.cp.establish(*self.usual(urrs=[1]), THRESHOLD)
        for number in range(200):
            self.assert_downlink(datagram(REMOTE, f"10.45.1.{number}", payload=bytes(72)))
        self.await_reports(200)
        self.gateway.kill()
        self.gateway.attach()

        sent = self.carry(session, 1)
        report = self.report_of(session)
        self.cp.acknowledge(report, session)
        self.assertEqual(usage_in(report)[0].counts, sent)
        wait_for(lambda: "10.4.0.2 has not acknowledged 200 " in "".join(self.warnings()), "the warning")

        # Every one of them is still being repeated.
        self.seen.clear()
        repeated: dict[int, p.PFCP] = {}
        while len(repeated) < 200:
            data = self.take_report()
            if (sequence := int.from_bytes(sequence_of(data), "big")) not in (*repeated, report.seq):
                repeated[sequence] = p.PFCP(data)
                self.cp.acknowledge(repeated[sequence], self.many)
        self.assertEqual(sum((usage_in(each)[0].counts for each in repeated.values()), Counter()),
                         Counter(down_packets=200, down_bytes=20_000))
        wait_for(lambda: not self.warnings(), "the warning to end")

    def test_a_backlog_holds_up_only_the_sessions_that_have_unanswered_reports(self) -> None:
        self.configure("pfcp.retries", 1)
        session = self.cp.establish(*self.usual(urrs=[1]), THRESHOLD)
        self.establish_many(1500, urr(1, p.IE_MeasurementPeriod(period=1), periodic_reporting=1))
        self.await_reports(4096)
        wait_for(lambda: int(self.warnings()[0].split()[8]) >= 4096, "the backlog")

        first = self.carry(session, 1)
        report = self.report_of(session)
        self.assertEqual(usage_in(report)[0].counts, first)
        second = self.carry(session, 1) + self.carry(session, 1)
        self.assertEqual({self.report_of(session).seq for _ in range(3)}, {report.seq})
        self.assertLessEqual(len(self.seen), 4096 + 128 + 1501)
        self.cp.acknowledge(report, session)
        later = wait_for(lambda: (found := self.report_of(session)).seq != report.seq and found, "its next report")
        self.assertEqual(usage_in(later)[0].counts, second)
        self.cp.send(self.cp.encode(p.PFCPAssociationReleaseRequest(IE_list=[self.cp.node_id])))
        self.gateway.await_sessions(0)
        self.cp.socket.close()
        self.cp = self.own(type(self.cp)(self.cp.address))


class Paging(PfcpTest):
    """An idle UE has been sent one packet."""

    def setUp(self) -> None:
        super().setUp()
        self.configure("pfcp.timeout", 0.2)
        self.session = self.cp.establish(*self.usual())
        self.cp.modify(self.session, far(2, update=True, BUFF=1, NOCP=1))
        self.held = datagram(REMOTE, self.ue)
        self.router.send(self.held)
        self.first = self.cp.expect(SESSION_REPORT)

    def report_after(self, earlier: p.PFCP) -> p.PFCP:
        report = wait_for(lambda: (found := self.cp.expect(SESSION_REPORT)).seq != earlier.seq and found, "a report")
        self.assertEqual((one(report, p.IE_ReportType).DLDR, one(report, p.IE_PDR_Id).id), (1, 2))
        return report

    def assert_no_report_after(self, earlier: p.PFCP) -> None:
        while self.cp.has_report_within(2):
            self.assertEqual(self.cp.expect(SESSION_REPORT).seq, earlier.seq)

    def test_an_unanswered_report_is_sent_anew_until_one_is_taken(self) -> None:
        report = self.report_after(self.report_after(self.first))
        self.cp.acknowledge(report, self.session)
        self.assert_no_report_after(report)
        self.cp.modify(self.session, far(2, update=True))
        self.assertEqual(self.station.receive().payload, routed(self.held))

    def test_so_is_one_that_is_refused_for_now(self) -> None:
        report = self.first
        for cause in (CONGESTION, NO_ASSOCIATION):
            self.cp.acknowledge(report, self.session, cause=cause)
            report = self.report_after(report)

    def test_but_not_once_the_ue_has_come_back(self) -> None:
        self.cp.modify(self.session, far(2, update=True))
        self.assertEqual(self.station.receive().payload, routed(self.held))
        self.cp.modify(self.session, far(2, update=True, BUFF=1, NOCP=1))
        self.assert_no_report_after(self.first)
