"""A session with rules in `gtpctl trace` and `gtpctl top`."""
import json
import subprocess

from scapy.contrib import pfcp as p

from control_plane import PfcpTest, qer, urr
from lab import PATIENCE, REMOTE, datagram, wait_for


class Monitoring(PfcpTest):
    def setUp(self) -> None:
        super().setUp()
        self.session = self.cp.establish(*self.usual(qers=[1], urrs=[1]), qer(1, p.IE_QFI(QFI=9)), urr(1))
        self.session_id = self.gateway.ask("session list")[0]["id"]

    def start(self, arguments: str) -> subprocess.Popen[str]:
        process = subprocess.Popen([*self.gateway.command, "--json", *arguments.split()], text=True,
                                   stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.addCleanup(process.kill)
        return process

    def test_trace_follows_its_teid_both_ways(self) -> None:
        teid = self.session.teids[1]
        trace = self.start(f"trace --teid {teid} --count 3")
        self.assertIn("tracing", trace.stderr.readline())
        self.assert_uplink(teid, datagram(self.ue, REMOTE), qfi=9)
        self.assert_downlink(datagram(REMOTE, self.ue), qfi=9)
        self.cp.modify(self.session, p.IE_RemovePDR(IE_list=[p.IE_PDR_Id(id=2)]))
        self.router.send(datagram(REMOTE, self.ue))
        packets = [json.loads(line) for line in trace.communicate(timeout=PATIENCE)[0].splitlines()]
        self.assertEqual({packet["session"] for packet in packets}, {self.session_id})
        self.assertEqual([(packet["reason"], packet["in"]["teid"], packet["out"] and packet["out"]["teid"])
                          for packet in packets], [(None, teid, None), (None, None, 0x100), ("no_rule", None, None)])

    def test_top_ranks_it(self) -> None:
        top = self.start("top")

        def carry_until_reported() -> bool:
            self.assert_uplink(self.session.teids[1], datagram(self.ue, REMOTE), qfi=9)
            self.assert_downlink(datagram(REMOTE, self.ue, payload=bytes(972)), qfi=9)
            return top.poll() is not None

        wait_for(carry_until_reported, "a report")
        [busiest] = json.loads(top.stdout.read())["busiest"]["sessions"]
        self.assertEqual((busiest["id"], busiest["ue"][0]), (self.session_id, self.ue))
        self.assertGreater(busiest["downlink"]["bytes"], busiest["uplink"]["bytes"])
        self.assertGreater(busiest["uplink"]["packets"], 0)
