"""A gateway of the last release, with sessions at work, is upgraded to this build."""
import os
import signal
import threading
import unittest
from collections import Counter

from scapy.contrib import pfcp as p

from control_plane import QUERY, PfcpTest, Session, counts_in, far, qer, to_peer, urr, usage_in
from lab import INSIDE, REMOTE, Gateway, datagram, wait_for

RELEASED = os.environ.get("GTPGW_RELEASED_GTPCTL", "")
SIZE = 100


class ReleasedGateway(Gateway):
    command = (*INSIDE, RELEASED)


class Traffic(threading.Thread):
    """One packet each way for each UE, again and again. It waits for every one, so a lost packet ends it."""

    def __init__(self, test: PfcpTest, sessions: dict[str, Session]) -> None:
        super().__init__()
        self.test, self.sessions = test, sessions
        self.rounds = 0
        self.failure: BaseException | None = None
        self.stopping = False

    def run(self) -> None:
        packets = [(session.teids[1], datagram(ue, REMOTE, payload=bytes(SIZE - 28)),
                    datagram(REMOTE, ue, payload=bytes(SIZE - 28))) for ue, session in self.sessions.items()]
        try:
            while not self.stopping:
                for teid, up, down in packets:
                    self.test.station.send(teid, up, count=10)
                    self.test.router.send(down, count=10)
                    for receiver in [self.test.router, self.test.station] * 10:
                        receiver.receive()
                self.rounds += 10
        except OSError as failure:
            self.failure = failure

    def go_on(self) -> None:
        earlier = self.rounds
        wait_for(lambda: self.failure or self.rounds > earlier + 20, "more traffic")


needs_release = unittest.skipUnless(
    RELEASED, "set GTPGW_RELEASED_GTPCTL to a gtpctl of the last release; tools/build-release makes one")


@needs_release
class Reboot(PfcpTest):
    gateway = ReleasedGateway()

    def test_the_stored_usage_is_migrated(self) -> None:
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1))
        reported = self.carry(session, 1, 2)
        self.cp.modify(session, QUERY)
        sent = self.carry(session, 3, 4)
        totals = self.gateway.ask("stats")
        self.gateway.kill(how=signal.SIGTERM)
        self.gateway.forget_maps()
        old_kinds = "id >> 56 = 10 OR id BETWEEN 8 << 56 AND (8 << 56) + 1000"
        self.assertEqual(len(self.gateway.stored(old_kinds)), 2)

        type(self).gateway = Gateway()
        self.gateway.attach()
        wait_for(lambda: not self.gateway.stored(old_kinds), "the migration")
        self.gateway.lose_power()
        self.assertEqual(counts_in(self.gateway.ask("stats")), counts_in(totals))
        self.assertEqual(counts_in(self.gateway.ask("session show 1")), reported + sent)
        self.assertEqual(usage_in(self.cp.delete(session))[0].counts, sent)


@needs_release
class Upgrade(PfcpTest):
    gateway = ReleasedGateway()

    def test_no_packet_is_lost_and_every_byte_is_reported_once(self) -> None:
        limit = qer(1, p.IE_MBR(ul=1_000_000, dl=1_000_000))
        threshold = urr(1, p.IE_VolumeThreshold(TOVOL=1, total=1 << 40), volume_threshold=1)
        quota = urr(1, p.IE_VolumeQuota(TOVOL=1, total=1 << 40), volume_quota=1)
        busy = {
            "10.45.1.1": self.cp.establish(*self.usual(["10.45.1.1"], qers=[1], urrs=[1]), limit, threshold),
            "10.45.1.2": self.cp.establish(*self.usual(["10.45.1.2"], qers=[1], urrs=[1, 2, 3]), limit, quota, urr(2),
                                           urr(3)),
        }
        prepaid = self.cp.establish(*self.usual(urrs=[1]),
                                    urr(1, p.IE_VolumeQuota(TOVOL=1, total=1000), volume_quota=1))
        used_before = self.carry(prepaid, 4, 2)
        idle = self.cp.establish(*self.usual(["10.45.1.3"]))
        self.cp.modify(idle, far(2, update=True, BUFF=1))

        reported: dict[tuple[str, int], Counter[str]] = {}

        def note(ue: str, response: p.PFCP) -> None:
            for usage in usage_in(response):
                reported.setdefault((ue, usage.urr), Counter()).update(usage.counts)

        traffic = Traffic(self, busy)
        traffic.start()
        try:
            for step in ["", "upgrade", "upgrade --max-sessions 8192", "upgrade"]:
                if step:
                    Gateway().do(step)
                    type(self).gateway = Gateway()
                traffic.go_on()
                for ue, session in busy.items():
                    note(ue, self.cp.modify(session, QUERY))
        finally:
            traffic.stopping = True
            traffic.join()
        self.assertIsNone(traffic.failure)

        for ue, session in busy.items():
            note(ue, self.cp.delete(session))
        count = traffic.rounds
        carried = Counter(up_packets=count, down_packets=count, up_bytes=count * SIZE, down_bytes=count * SIZE)
        urrs = [("10.45.1.1", 1), ("10.45.1.2", 1), ("10.45.1.2", 2), ("10.45.1.2", 3)]
        self.assertEqual(reported, dict.fromkeys(urrs, carried))
        self.assertEqual(self.gateway.ask("stats")["uplink"]["packets"], 2 * count + 4)

        # What was left of the quota is left still, and the idle UE is still idle.
        used = used_before + self.carry(prepaid, 1, 3)
        with self.dropping("quota_exhausted"):
            self.router.send(datagram(REMOTE, self.ue))
        self.assertEqual(self.reported(prepaid)[2:4], ({"VOLQU"}, used))
        self.router.send(datagram(REMOTE, "10.45.1.3"))
        wait_for(lambda: self.gateway.ask("stats")["other"]["buffered"] == 1, "the packet to be buffered")
        self.cp.modify(idle, far(2, to_peer(self.station, 0x200), update=True))
        self.assertEqual(self.station.receive().teid, 0x200)
