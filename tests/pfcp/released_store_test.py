"""This build opens whole the store and the example configuration that the last release wrote."""
import json
import shutil
import unittest
from collections import Counter
from typing import Any

from control_plane import ACCEPTED, SESSION_REPORT, ControlPlane, PfcpTest, cause, session_from, usage_in
from lab import REMOTE, Peer, Router, datagram, wait_for
from released_files import FOLDER, KEY_BITS, restore_store, start_controller, start_etcd

ANSWERS = json.loads((FOLDER / "answers.json").read_text())
RELEASED_TEIDS = f"id >> {KEY_BITS} = 7"
ADD = "session add --peer 192.0.2.2 --peer-teid 1"


def cut_to(shown: Any, released: Any) -> Any:
    """Leaves out the members that have been added since the release."""
    if isinstance(shown, dict) and isinstance(released, dict):
        return {key: cut_to(value, released[key]) for key, value in shown.items() if key in released}
    if isinstance(shown, list) and isinstance(released, list) and len(shown) == len(released):
        return [cut_to(*pair) for pair in zip(shown, released)]
    return shown


@unittest.skipUnless(shutil.which("etcd"), "needs etcd-server")
class ReleasedStore(PfcpTest):
    """The control plane does not associate, and etcd starts empty: all that the gateway knows is from the store."""
    maxDiff = None

    @classmethod
    def setUpClass(cls) -> None:
        pass

    tearDownClass = setUpClass
    tearDown = unittest.TestCase.tearDown

    def setUp(self) -> None:
        self.station, self.router = self.own(Peer("192.0.2.2")), self.own(Router("core"))
        self.cp = self.own(ControlPlane("10.4.0.2"))
        restore_store()
        self.released_teids = self.gateway.stored(RELEASED_TEIDS)
        start_etcd(self)
        start_controller(self)

    def check_what_gtpctl_shows(self) -> None:
        wait_for(lambda: self.gateway.ask("cluster status")["joined"], "the gateway to join")
        self.assertEqual([member["id"] for member in self.gateway.ask("cluster status")["members"]],
                         [ANSWERS["member"]])
        wait_for(lambda: len(self.gateway.ask("cluster blocks")) >= 2, "the blocks to be put back into etcd")
        for question, released in ANSWERS["shown"].items():
            with self.subTest(question):
                shown = self.gateway.ask(question)
                if question == "stats":
                    # The hosts' own packets, such as those to etcd, are counted here.
                    self.assertGreaterEqual(shown["other"]["passed"], released["other"]["passed"])
                    shown["other"]["passed"] = released["other"]["passed"]
                self.assertEqual(cut_to(shown, released), released)

    def check_forwarding(self) -> None:
        self.assert_uplink(0x101, datagram("10.60.0.7", REMOTE))
        self.assert_downlink(datagram(REMOTE, "10.45.0.10"), teid=1, qfi=9)
        self.assert_downlink(datagram(REMOTE, "10.45.2.2"), teid=2)
        self.assert_relayed(self.station, 0x105, datagram(self.ue, REMOTE), self.own(Peer("2001:db8:a::2")), 5)

    def check_pfcp(self) -> None:
        released = ANSWERS["pfcp"]
        self.ue = released["ue"]
        self.assertEqual(self.cp.heartbeat(), released["recovery"])
        response = self.cp.exchange(bytes.fromhex(released["request"]))
        self.assertEqual(bytes(response).hex(), released["response"], "a repeated request gets the stored answer")
        session = session_from(response)
        report = self.cp.expect(SESSION_REPORT)
        self.assertEqual(bytes(report).hex(), released["report"], "the unanswered report is sent again")
        self.cp.acknowledge(report, session)

        # The threshold and the quota count on from where they were.
        used = Counter(released["unreported"]) + self.carry(session, up=2)
        self.assertEqual(self.reported(session)[1:4], (2, {"VOLTH"}, used))
        used = self.carry(session, down=released["quota_left"] // 100 - 2)
        self.assertEqual(self.reported(session)[1:4], (3, {"VOLQU"}, used))
        self.assertEqual(self.gateway.stored(RELEASED_TEIDS), self.released_teids)
        self.assertEqual(usage_in(self.cp.delete(session))[0][1:4], (4, {"TERMR"}, Counter()))
        self.assertEqual(self.gateway.stored(RELEASED_TEIDS)[-1][0], self.released_teids[-1][0] + 1)
        self.assertEqual(cause(self.cp.delete(self.cp.establish(*self.usual()))), ACCEPTED)

    def check_allocation(self) -> None:
        self.assertEqual([self.gateway.ask(f"{ADD} --network small")["ue"] for _ in ANSWERS["freed"]], ANSWERS["freed"])
        # The unfinished import had this address, and the ids 12 and 13.
        self.assertGreater(self.gateway.ask(f"{ADD} --ue 10.45.9.1")["id"], 13)
        self.assertEqual(self.gateway.stored(f"id >> {KEY_BITS} = 12 OR id - (5 << {KEY_BITS}) IN (12, 13)"), [])

    def test_it_opens_whole(self) -> None:
        self.check_what_gtpctl_shows()
        self.check_forwarding()
        self.check_pfcp()
        self.check_allocation()
