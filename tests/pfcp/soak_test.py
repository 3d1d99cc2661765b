"""The bytes that arrive at the far ends are the bytes that are billed, whatever happens meanwhile.

GTPGW_SOAK_SEED sets the seed, and GTPGW_SOAK_ROUNDS the length. A round has every kind of step, in random order.
"""
import os
import random
import time
from collections import Counter

from scapy.contrib import pfcp as p

from control_plane import ACCEPTED, QUERY, Session, cause, far, pdr, sdf, to_peer, ue_ip, update_urr, urr
from pair import SIZE, PairTest

SEED = int(os.environ.get("GTPGW_SOAK_SEED", 1))
ROUNDS = int(os.environ.get("GTPGW_SOAK_ROUNDS", 3))
HELD = 6


class Soak(PairTest):
    """URRs 1 and 2 share each session's traffic: a PDR has one or the other, and changes between them."""

    def setUp(self) -> None:
        self.random = random.Random(SEED)
        self.addresses = (f"10.45.{number // 250}.{2 + number % 250}" for number in range(60_000))
        self.sessions: dict[str, Session] = {}
        self.live: list[str] = []
        self.plain: dict[str, int] = {}
        self.filtered: set[str] = set()

    def quota(self) -> p.IE_VolumeQuota:
        return p.IE_VolumeQuota(TOVOL=1, total=self.random.randrange(50, 2000) * SIZE)

    def add(self) -> None:
        ue = next(self.addresses)
        threshold = p.IE_VolumeThreshold(TOVOL=1, total=self.random.randrange(300, 1000) * SIZE)
        first = urr(1, self.quota(), volume_quota=1) if self.random.random() < 0.5 else urr(1)
        # Each URR keeps a PDR of its own that no packet matches, so that it lasts while the others change.
        anchors = [pdr(10 + number, "Core", ue_ip(ue), sdf(f"permit out 132 from any {number} to assigned"), far=2,
                       precedence=1, urrs=[number]) for number in (1, 2)]
        session = self.cp.establish(*self.usual(ue, urrs=[1]), *anchors, first, urr(2, threshold, volume_threshold=1))
        self.sessions[ue] = session
        self.live.append(ue)
        self.ends.busy[ue] = session.teids[1]

    def change(self, ue: str) -> list[p.IE_Base]:
        some_urr = self.random.choice([1, 2])
        self.filtered ^= {ue} if (toggles := self.random.random() < 0.3) else set()
        if toggles and ue in self.filtered:
            return [pdr(3, "Core", ue_ip(ue), sdf("permit out 17 from any 5000 to assigned"), far=2, precedence=9,
                        urrs=[some_urr])]
        if toggles:
            return [p.IE_RemovePDR(IE_list=[p.IE_PDR_Id(id=3)])]
        return self.random.choice([
            [QUERY], [update_urr(self.quota())],
            [far(2, to_peer(self.ends.station, self.random.randrange(1, 1000)), update=True)],
            [p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=self.random.choice([1, 2])), p.IE_URR_Id(id=some_urr)])]])

    def modify(self) -> None:
        for ue in self.random.choices(self.live, k=5):
            self.cp.modify(self.sessions[ue], *self.change(ue))

    def kill_during_a_change(self) -> None:
        ue = self.random.choice(self.live)
        request = self.cp.encode(p.PFCPSessionModificationRequest(IE_list=self.change(ue)), self.sessions[ue].seid)
        pid = self.active.ask("status")["pid"]
        self.cp.send(request)
        time.sleep(self.random.random() / 2000)
        self.active.kill(pid)
        self.active.attach()
        self.await_pair()
        self.assertEqual(cause(self.cp.exchange(request)), ACCEPTED)

    def end(self, by_hand: bool) -> None:
        ue = self.live.pop(self.random.randrange(len(self.live)))
        session = self.sessions[ue]
        if by_hand:
            self.active.do(f"session del {session.seid & 0xffffffff}")
            self.cp.serve_until(lambda: session.cp_seid in self.cp.ended, "the final report")
        else:
            self.assertEqual(cause(self.cp.delete(session)), ACCEPTED)
        del self.ends.busy[ue]

    def replace_one(self) -> None:
        self.end(by_hand=self.random.random() < 0.5)
        self.add()

    def replace_plain(self) -> None:
        for ue in self.plain.keys() & self.ends.busy.keys():
            self.active.do(f"session del {self.plain[ue]}")
            del self.ends.busy[ue]
        ue = next(self.addresses)
        added = self.active.ask(f"session add --ue {ue} --peer 192.0.2.2 --peer-teid 1")
        self.plain[ue], self.ends.busy[ue] = added["id"], added["teid"]

    def test_every_byte_that_arrives_is_billed_once(self) -> None:
        for _ in range(HELD):
            self.add()
        steps = [self.kill_during_a_change, self.upgrade, self.switch_over, self.replace_plain,
                 *[self.modify, self.replace_one] * 2]
        for _ in range(ROUNDS):
            for step in self.random.sample(steps, len(steps)):
                step()
        while len(self.live) > HELD // 2:
            self.end(by_hand=False)
        self.replace_plain()
        self.active.do(f"session del {self.plain[next(reversed(self.plain))]}")
        # A report that is under way at the release would be stored too, as unconfirmed.
        self.ends.busy.clear()
        for ue in self.live:
            self.cp.modify(self.sessions[ue], *(p.IE_UpdateURR(IE_list=[p.IE_URR_Id(id=one), p.IE_ReportingTriggers()])
                                                for one in (1, 2)))
        self.cp.serve_until(lambda: not self.has_unanswered_reports(), "the last reports")
        self.cp.release()
        self.active.await_sessions(0)

        stored = self.stored()
        billed = {ue: self.cp.billed(session, 1) + self.cp.billed(session, 2) + stored[session.seid & 0xffffffff]
                  for ue, session in self.sessions.items()} | {ue: stored[number] for ue, number in self.plain.items()}
        received = {ue: self.ends.received(ue) for ue in billed}
        self.assertEqual({ue: (billed[ue], received[ue]) for ue in billed if billed[ue] != received[ue]}, {})
        self.assertLessEqual({"VOLQU", "VOLTH", "TEBUR"}, set().union(*self.cp.triggers.values()))
        print(f"seed {SEED}: {len(billed)} sessions, {dict(sum(received.values(), Counter()))}")

    def has_unanswered_reports(self) -> bool:
        """The store keeps them under the kind 9, with 1 in the key's top two bits."""
        return bool(self.active.stored("id >> 54 = 9 * 4 + 1"))
