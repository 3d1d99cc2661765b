"""Usage, quotas and final records through everything that can happen to a pair."""
import time
from collections import Counter

from scapy.contrib import pfcp as p

from control_plane import AT_ONCE, QUERY, counts_in, qer, urr
from lab import wait_for
from pair import SIZE, PairTest

SESSIONS_USAGE = "id >> 56 = 13"


class Pair(PairTest):
    addresses = (f"10.45.1.{host}" for host in range(1, 255))

    def fail_over(self) -> None:
        """The failed gateway comes back with neither its maps nor its controller."""
        self.active.connect(False)
        self.members.reverse()
        self.active.await_role("active")
        self.standby.lose_power()
        self.standby.connect(True)
        self.await_pair()

    def await_checkpoint(self, ue: str, teid: int) -> None:
        """Each packet changes the stored usage. The second change comes from a round that began after this call."""
        for _ in range(2):
            before = self.standby.stored(SESSIONS_USAGE)
            self.carry(ue, teid, 1, 0)
            wait_for(lambda: self.standby.stored(SESSIONS_USAGE) != before, "a checkpoint")

    def test_the_ledger_holds_through_each_event(self) -> None:
        for event in (self.kill, self.upgrade, self.switch_over, self.fail_over):
            with self.subTest(event.__name__):
                self.check_ledger(event)

    def check_ledger(self, event) -> None:
        postpaid, prepaid, spent, timed, gated, plain, ended, clock = (next(self.addresses) for _ in range(8))
        quota = urr(1, p.IE_VolumeQuota(TOVOL=1, total=10 * SIZE), volume_quota=1)
        closed = p.IE_UpdateQER(IE_list=[p.IE_QER_Id(id=1), p.IE_GateStatus(ul="OPEN", dl="CLOSED")])
        sessions = {
            postpaid: self.cp.establish(*self.usual(postpaid, urrs=[1]), urr(1)),
            prepaid: self.cp.establish(*self.usual(prepaid, urrs=[1]), quota),
            spent: self.cp.establish(*self.usual(spent, urrs=[1]), quota),
            gated: self.cp.establish(*self.usual(gated, urrs=[1], qers=[1]), qer(1),
                                     urr(1, p.IE_MeasurementInformation(MBQE=1))),
            timed: self.cp.establish(*self.usual(timed, urrs=[1]),
                                     urr(1, p.IE_TimeQuota(quota=1), AT_ONCE, time_quota=1)),
        }
        time_is_up = time.monotonic() + 1.1
        added = {ue: self.active.ask(f"session add --ue {ue} --peer 192.0.2.2 --peer-teid 1")
                 for ue in (plain, ended, clock)}
        teids = {ue: session.teids[1] for ue, session in sessions.items()}
        teids |= {ue: one["teid"] for ue, one in added.items()}

        self.cp.modify(sessions[gated], closed)
        self.carry(postpaid, teids[postpaid], 1, 1)
        self.cp.modify(sessions[postpaid], QUERY)
        self.ends.send(gated, teids[gated], 0, 3)
        packets = {postpaid: (2, 3), prepaid: (4, 2), spent: (5, 5), gated: (1, 0), plain: (3, 1), ended: (1, 2)}
        for ue, (up, down) in packets.items():
            self.carry(ue, teids[ue], up, down)
        self.active.do(f"session del {added[ended]['id']}")
        if event == self.fail_over:
            self.await_checkpoint(clock, teids[clock])

        event()

        time.sleep(max(0, time_is_up - time.monotonic()))
        drops = self.active.drops("quota_exhausted")
        self.carry(prepaid, teids[prepaid], 1, 3)
        for ue in (prepaid, spent, timed):
            self.ends.send(ue, teids[ue])
        wait_for(lambda: self.active.drops("quota_exhausted") == drops + 6, "the quotas to stop traffic")
        for ue in (postpaid, plain):
            self.carry(ue, teids[ue], 1, 1)
            number = added[ue]["id"] if ue in added else sessions[ue].seid & 0xffffffff
            self.assertEqual(counts_in(self.active.ask(f"session show {number}")), self.ends.received(ue))

        self.cp.delete(sessions[gated])
        self.assertEqual(self.cp.reports[sessions[gated].cp_seid, 1, 1],
                         self.ends.received(gated) + Counter(down_packets=3, down_bytes=3 * SIZE))
        del sessions[gated]
        for ue, session in sessions.items():
            self.active.do(f"session del {session.seid & 0xffffffff}")
            self.cp.serve_until(lambda: session.cp_seid in self.cp.ended, "the final report")
            self.assertEqual(self.cp.billed(session), self.ends.received(ue), ue)
        self.active.do(f"session del {added[plain]['id']}")
        self.assertEqual(self.stored(), {added[ue]["id"]: self.ends.received(ue) for ue in (ended, plain)})
        self.active.do("usage --collect")

    def test_a_gateway_that_was_only_cut_off_hands_in_what_it_counted_alone(self) -> None:
        kept, ended = next(self.addresses), next(self.addresses)
        added = {ue: self.active.ask(f"session add --ue {ue} --peer 192.0.2.2 --peer-teid 1") for ue in (kept, ended)}
        self.active.kill()
        for ue, session in added.items():
            self.carry(ue, session["teid"], 4, 2)
        self.active.connect(False)
        self.members.reverse()
        self.active.await_role("active")
        self.carry(kept, added[kept]["teid"], 1, 1)
        self.active.do(f"session del {added[ended]['id']}")

        self.standby.connect(True, ["n4"])
        for _ in range(2):
            self.standby.attach()
            self.await_pair()
            self.assertEqual(counts_in(self.active.ask(f"session show {added[kept]['id']}")), self.ends.received(kept))
            self.assertEqual([(one["cause"], one["ue"], counts_in(one)) for one in self.active.ask("usage")],
                             [("late", [ended], self.ends.received(ended))])
            self.standby.kill()
        self.standby.attach()
        self.standby.connect(True)
        self.await_pair()
        self.active.do("usage --collect")
