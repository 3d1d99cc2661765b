"""URRs: every byte is reported, and once."""
import random
import sqlite3
import time
from collections import Counter
from contextlib import closing

from scapy.contrib import pfcp as p

from control_plane import (AT_ONCE, QUERY, SESSION_REPORT, PfcpTest, Session, Usage, far, pdr, sdf, to_peer, ue_ip,
                           update_urr, urr, usage_in, validity)
from lab import REMOTE, datagram


class Reports(PfcpTest):
    def test_queries_removal_and_the_final_report(self) -> None:
        session = self.cp.establish(*self.usual(urrs=[1, 2]), urr(1), urr(2))
        first = self.carry(session, 3, 2)
        [usage] = usage_in(self.cp.modify(session, QUERY))
        self.assertEqual(usage[:4], (1, 0, {"IMMER"}, first))
        second = self.carry(session, 1, 4, size=333)
        [usage] = usage_in(self.cp.modify(session, p.IE_RemoveURR(IE_list=[p.IE_URR_Id(id=2)]), urr(2)))
        self.assertEqual(usage[:4], (2, 0, {"TERMR"}, first + second))
        third = self.carry(session, 1)
        self.assertEqual([usage[:4] for usage in usage_in(self.cp.modify(session, p.IE_PFCPSMReqFlags(QUARR=1)))],
                         [(1, 1, {"IMMER"}, second + third), (2, 0, {"IMMER"}, third)])

        self.cp.modify(session, update_urr(p.IE_MeasurementInformation(INAM=1)))
        last = self.carry(session, down=1)
        self.assertEqual([usage[:4] for usage in usage_in(self.cp.delete(session))],
                         [(1, 2, {"TERMR"}, Counter()), (2, 1, {"TERMR"}, last)])

    def test_start_of_traffic_thresholds_and_links(self) -> None:
        session = self.cp.establish(
            *self.usual(urrs=[1]), urr(1, p.IE_VolumeThreshold(DLVOL=1, downlink=500), volume_threshold=1,
                                       start_of_traffic=1))
        sent = self.carry(session, up=1)
        self.assertEqual(self.reported(session)[1:4], (0, {"START"}, Counter()))
        sent += self.carry(session, 9, 5)
        self.assertEqual(self.reported(session)[1:4], (1, {"VOLTH"}, sent))

        self.cp.modify(session, urr(2, p.IE_LinkedURR_Id(id=1), linked_usage_reporting=1),
                       p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=2), p.IE_URR_Id(id=1), p.IE_URR_Id(id=2)]))
        sent = self.carry(session, down=5)
        self.assertEqual([usage[:4] for usage in usage_in(self.cp.report(session))],
                         [(1, 2, {"VOLTH"}, sent), (2, 0, {"LIUSA"}, sent)])

    def test_a_volume_quota_stops_traffic_until_the_next(self) -> None:
        quota = p.IE_VolumeQuota(TOVOL=1, total=1000)
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1, quota, volume_quota=1))
        for sequence in range(2):
            sent = self.carry(session, 6, 4)
            with self.dropping("quota_exhausted"):
                self.router.send(datagram(REMOTE, self.ue))
            self.assertEqual(self.reported(session)[1:4], (sequence, {"VOLQU"}, sent))
            self.cp.modify(session, update_urr(quota))
        self.cp.modify(session, update_urr(p.IE_ReportingTriggers()))
        self.carry(session, 20)

    def test_triggers_of_time(self) -> None:
        def usage_by_urr(session: Session, count: int) -> dict[int, Usage]:
            found: dict[int, Usage] = {}
            while len(found) < count:
                found = {usage.urr: usage for usage in usage_in(self.cp.report(session))} | found
            return found

        session = self.cp.establish(
            *self.usual(urrs=[3]), urr(1, p.IE_MeasurementPeriod(period=1), periodic_reporting=1),
            urr(2, AT_ONCE, p.IE_TimeThreshold(threshold=1), time_threshold=1),
            urr(3, AT_ONCE, p.IE_TimeQuota(quota=1), time_quota=1),
            urr(4, validity(1)), urr(5, p.IE_QuotaHoldingTime(time_value=1), quota_holding_time=1))
        found = usage_by_urr(session, 5)
        self.assertEqual([found[number].triggers for number in range(1, 6)],
                         [{"PERIO"}, {"TIMTH"}, {"TIMQU"}, {"QUVTI"}, {"QUHTI"}])
        self.assertEqual((found[1].seconds, found[2].seconds >= 1), (0, True))
        with self.dropping("quota_exhausted"):
            self.router.send(datagram(REMOTE, self.ue))

        self.gateway.kill()
        self.gateway.attach()
        last = usage_in(self.cp.modify(session, QUERY))[0].sequence
        while not any(usage.urr == 1 and usage.sequence > last for usage in usage_in(self.cp.report(session))):
            pass

    def test_a_urr_that_is_created_again_counts_on(self) -> None:
        rule = urr(1, p.IE_VolumeQuota(TOVOL=1, total=1000), volume_quota=1)
        session = self.cp.establish(*self.usual(urrs=[1]), rule)
        sent = self.carry(session, 3, 2)
        self.cp.modify(session, rule, pdr(3, "Core", sdf("permit out 6 from any to any"), far=3, urrs=[1]),
                       far(3, DROP=1))
        sent += self.carry(session, 5)
        self.assertEqual(self.reported(session)[1:4], (0, {"VOLQU"}, sent))
        self.cp.modify(session, rule)
        with self.dropping("quota_exhausted"):
            self.router.send(datagram(REMOTE, self.ue))

        self.cp.modify(session, urr(1, p.IE_VolumeQuota(TOVOL=1, total=300), volume_quota=1))
        sent = self.carry(session, 3)
        self.assertEqual(self.reported(session)[1:4], (1, {"VOLQU"}, sent))

    def test_a_change_that_a_crash_undoes_leaves_its_traffic_to_the_earlier_urr(self) -> None:
        uplink, _, *fars = self.usual(urrs=[1])
        session = self.cp.establish(uplink, pdr(2, "Core", ue_ip(self.ue), far=2, urrs=[1]), *fars, urr(1), urr(2))
        change = p.PFCPSessionModificationRequest(IE_list=[
            p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=2), p.IE_URR_Id(id=2)]),
            far(2, to_peer(self.station, 0x200), update=True)])
        sent: Counter[str] = Counter()

        def crash_amid_the_change() -> bool:
            """The maps get it, and the controller then waits for the store, unless another write has stopped it."""
            pid = self.gateway.ask("status")["pid"]
            with closing(sqlite3.connect("/run/gtpgw-state/default/state.db")) as store:
                store.execute("BEGIN IMMEDIATE")
                packet, teid = datagram(REMOTE, self.ue, payload=bytes(72)), 0
                for number in range(5000):
                    if number % 200 == 0:
                        self.cp.send(self.cp.encode(change, session.seid))
                    self.router.send(packet)
                    sent.update(down_packets=1, down_bytes=100)
                    if (teid := self.station.receive().teid) == 0x200:
                        break
                self.gateway.kill(pid)
            if teid != 0x200:
                self.gateway.attach()
            return teid == 0x200

        self.assertTrue(any(crash_amid_the_change() for _ in range(5)))
        sent += self.carry(session, down=7)
        self.gateway.attach()
        self.assertEqual([usage.counts for usage in usage_in(self.cp.delete(session))], [sent, Counter()])

    def test_only_the_urrs_that_pdrs_name_take_counters(self) -> None:
        def count_in(number: int) -> list[Usage]:
            return usage_in(self.cp.modify(session, *(
                p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=n), p.IE_URR_Id(id=number)]) for n in (1, 2))))

        session = self.cp.establish(*self.usual(urrs=[1]), *(urr(number) for number in range(1, 129)))
        first = self.carry(session, 2, 1)
        self.assertEqual([usage[:4] for usage in count_in(128)], [(1, 0, {"TERMR"}, first)])
        second = self.carry(session, 1, 3)
        self.assertEqual([usage[:4] for usage in count_in(1)], [(128, 0, {"TERMR"}, second)])
        third = self.carry(session, 4)
        self.assertEqual({usage.urr: usage.counts for usage in usage_in(self.cp.delete(session)) if usage.counts},
                         {1: third})

    def test_an_unacknowledged_report_is_repeated_after_a_crash(self) -> None:
        session = self.cp.establish(*self.usual(urrs=[1]),
                                    urr(1, p.IE_VolumeThreshold(TOVOL=1, total=1000), volume_threshold=1))
        first = self.carry(session, 5, 5)
        report = self.cp.expect(SESSION_REPORT)
        self.assertEqual(usage_in(report)[0].counts, first)
        self.gateway.kill()
        unwatched = self.carry(session, 20, 30)
        self.gateway.attach()

        reports = {}
        while len(reports) < 2:
            again = self.cp.report(session)
            reports[again.seq] = again
        self.assertEqual(bytes(reports.pop(report.seq)), bytes(report))
        self.assertEqual(usage_in(*reports.values())[0][1:4], (1, {"VOLTH"}, unwatched))
        last = self.carry(session, 1, 2)
        self.assertEqual(usage_in(self.cp.delete(session))[0][1:4], (2, {"TERMR"}, last))

    def test_usage_is_exact_whenever_the_controller_is_killed(self) -> None:
        """Each request is followed by a kill -9 at some point of its handling, and is then repeated."""
        chance = random.Random(6)
        rule = urr(1, p.IE_VolumeThreshold(TOVOL=1, total=5000), volume_threshold=1)
        # The second URR 1 counts its reports from 0 again, so usage is told apart by the messages that carry it.
        session = self.cp.establish(*self.usual(urrs=[1]), rule)
        requests = [p.PFCPSessionModificationRequest(IE_list=ies) for ies in (
            [QUERY], [p.IE_RemoveURR(IE_list=[p.IE_URR_Id(id=1)]), rule])] + [p.PFCPSessionDeletionRequest()]
        sent: Counter[str] = Counter()
        messages: set[bytes] = set()
        for body in requests:
            request, pid = self.cp.encode(body, session.seid), self.gateway.ask("status")["pid"]
            sent += self.carry(session, chance.randrange(30), chance.randrange(30), chance.randrange(60, 1400))
            self.cp.send(request)
            time.sleep(chance.uniform(0, 0.004))
            self.gateway.kill(pid)
            if body is not requests[-1]:
                sent += self.carry(session, chance.randrange(30), chance.randrange(30))
            self.gateway.attach()
            messages.add(bytes(self.cp.exchange(request)))
        while (total := sum((usage.counts for data in messages | set(self.cp.requests)
                             for usage in usage_in(p.PFCP(data))), Counter())) < sent:
            self.cp.requests.append(self.cp.receive())
        self.assertEqual(total, sent)
