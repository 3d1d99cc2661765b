"""Has the released gtpctl write every kind of record, and saves its store and answers in released/:

    sudo GTPGW_GTPCTL=$(tools/build-release) tests/pfcp/run make_released_files
"""
import json
import signal
import unittest
from pathlib import Path

from scapy.contrib import pfcp as p

from control_plane import QUERY, SESSION_REPORT, PfcpTest, qer, session_from, urr
from lab import NODE, REMOTE, datagram, run, wait_for
from released_files import ETCD, FOLDER, KEY_BITS, dump_store, start_controller, start_etcd, start_process

SETTINGS = {"pfcp.heartbeat": 0, "pfcp.timeout": 60, "pfcp.listen": NODE, "icmp.rate": 77, "tcp.clamp-mss": "true",
            "counters.checkpoint": 1, "cluster.name": "east", "cluster.teid-block-bits": 12,
            "cluster.pool-block-bits": 4, "cluster.spare-addresses": 4, "cluster.shared-networks": "shared",
            "cluster.etcd": ETCD}
RULES = {"rules": [{"id": 1, "from_tunnel": 0, "action": "to_core", "direction": "uplink", "meters": [1],
                    "counters": [1]},
                   {"id": 2, "action": "to_tunnel", "direction": "downlink", "counters": [1]}],
         "meters": [{"id": 1, "uplink": {"bits_per_second": 5_000_000}}],
         "counters": [{"id": 1, "quota": {"total": 1_000_000}}]}
QUESTIONS = ["session list", "network list", "network reservations default", "network reservations shared",
             "rules show 2", "stats", "cluster blocks", "cluster reservations"]
ADD = "session add --peer 192.0.2.2 --peer-teid"


class Make(PfcpTest):
    @classmethod
    def setUpClass(cls) -> None:
        pass

    tearDownClass = setUpClass
    tearDown = unittest.TestCase.tearDown

    def setUp(self) -> None:
        start_etcd(self)
        self.controller = start_controller(self, '[network.withdrawn]\ncore = "core"\nvlan = 40\n')
        self.gateway.do("network add shared --core core2 --table 2 --pool 10.48.0.0/24 --no-ue-to-ue")
        for key, value in SETTINGS.items():
            self.gateway.configure(key, value)
        super().setUp()

    def add_sessions(self) -> None:
        gateway = self.gateway
        gateway.do(f"{ADD} 1 --teid 0x101 --imsi 001010000000001 --type ipv4v6 --route 10.60.0.0/24 --qfi 9 --dscp 46 "
                   "--interface 1 --strict-peer")
        gateway.do(f"{ADD} 2 --teid 0x102 --ue 10.45.2.2")
        run(*gateway.command, "rules", "set", 2, "-", stdin=json.dumps(RULES))
        gateway.do(f"{ADD} 3 --network ims --gtp-version 0 --imsi 240010123456789")
        gateway.do(f"{ADD} 4 --network shared --roaming --sequence")
        gateway.do("relay add --teid 0x105 --local 192.0.2.1 --peer 2001:db8:a::2 --peer-teid 5")
        gateway.do("network reserve shared --imsi 001010000000002 --ue 10.49.0.1")
        gateway.do("cluster reserve --count 2")
        for teid, ue in {0x101: "10.45.0.10", 0x102: "10.45.2.2"}.items():
            self.assert_uplink(teid, datagram(ue, REMOTE))
        self.station.send(0x999, datagram(self.ue, REMOTE))
        self.station.receive()

    def release_addresses(self) -> list[str]:
        """Fills a small pool, and frees it in another order than that of its addresses."""
        self.gateway.do("network add small --core core --vlan 30 --pool 10.47.0.0/29")
        added = [self.gateway.ask(f"{ADD} 6 --network small") for _ in range(5)]
        freed = [added[index] for index in (3, 0, 4, 2, 1)]
        for session in freed:
            self.gateway.do(f"session del {session['id']}")
        return [session["ue"] for session in freed]

    def use_pfcp(self) -> dict[str, object]:
        """Leaves a session with usage that was answered for, a report without an answer, and unreported usage."""
        self.ue = "10.45.1.1"
        limits = p.IE_VolumeThreshold(TOVOL=1, total=500), p.IE_VolumeQuota(TOVOL=1, total=1200)
        request = self.cp.establishment(
            *self.usual([self.ue], qers=[1], urrs=[1]), qer(1, p.IE_MBR(ul=100_000, dl=100_000)),
            urr(1, *limits, volume_threshold=1, volume_quota=1))
        session = session_from(self.cp.exchange(request))
        self.carry(session, 1, 1)
        self.cp.modify(session, QUERY)
        self.carry(session, 2, 1)
        report = self.cp.expect(SESSION_REPORT)
        unreported = self.carry(session, 1, 2)
        return {"ue": self.ue, "request": request.hex(), "response": bytes(session.response).hex(),
                "report": bytes(report).hex(), "unreported": unreported, "quota_left": 400,
                "recovery": self.cp.heartbeat()}

    def interrupt_import(self) -> None:
        """The comments keep it going for thousands of commits, with only two rows in the store."""
        rows = Path("/run/rows.csv")
        rows.write_text("ue,peer,peer-teid\n10.45.9.1,192.0.2.2,1\n10.45.9.2,192.0.2.2,2\n" + "#\n" * 30_000_000)
        start_process(self, *self.gateway.command, "session", "import", rows)
        wait_for(lambda: self.gateway.stored(f"id >> {KEY_BITS} = 12"), "the import's first commit")
        self.controller.send_signal(signal.SIGTERM)
        self.assertEqual(self.controller.wait(), 0)

    def test_make(self) -> None:
        self.add_sessions()
        answers = {"freed": self.release_addresses(), "pfcp": self.use_pfcp()}
        answers["shown"] = {question: self.gateway.ask(question) for question in QUESTIONS}
        answers["shown"]["config get"] = {key: value for key, value in self.gateway.ask("config get").items()
                                          if key in SETTINGS}
        # The file owns this network, so a gateway that starts with the example alone must delete it.
        answers["shown"]["network list"] = [network for network in answers["shown"]["network list"]
                                            if network["name"] != "withdrawn"]
        answers["member"] = self.gateway.ask("cluster status")["members"][0]["id"]
        self.interrupt_import()

        dump = dump_store()
        self.assertEqual({int(line.split()[0]) for line in dump.splitlines() if line[0].isdigit()}, set(range(1, 13)))
        (FOLDER / "store.txt").write_text(dump)
        (FOLDER / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")
