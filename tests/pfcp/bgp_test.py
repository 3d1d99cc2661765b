"""A pair whose gateways share no core link, behind a router that learns their routes from BIRD."""
import json
import shutil
import subprocess
import unittest
from pathlib import Path

from lab import published, run, wait_for
from pair import Member, PairTest

GUIDE = Path(__file__).parents[2] / "docs/guides/bgp.md"
ROUTER = """
router id 198.51.100.2;
protocol device {}
protocol kernel { ipv4 { export all; }; }
template bgp upf { local as 65000; connect delay time 1; ipv4 { import all; export none; }; }
protocol bgp from upf { neighbor 172.16.11.2 as 65001; }
protocol bgp from upf { neighbor 172.16.12.2 as 65001; }
"""


class RoutedMember(Member):
    """Its core link is a subnet of its own, on which it runs the BIRD configuration of the guide."""
    floating = ("access", "n4")

    def __init__(self, number):
        super().__init__(number)
        port, subnet = f"core{number}", f"172.16.{number}."
        run("ip", "-batch", "-", stdin=f"link set {port} nomaster\naddress add {subnet}1/30 dev {port}")
        run(*self.inside, "ip", "-batch", "-",
            stdin=f"address flush dev core\naddress add {subnet}2/30 dev core\nroute replace default via {subnet}1")
        self.bird = GUIDE.read_text().split("```conf\n")[1].split("```")[0].replace("172.16.11.", subnet)

    def start(self):
        super().start()
        if self.number == 11:
            self.configure("routes.table", 2152)


@unittest.skipUnless(shutil.which("bird"), "needs bird2")
class Bgp(PairTest):
    member = RoutedMember

    def start_bird(self, name, text, inside=()):
        Path(f"/run/{name}.conf").write_text(text)
        bird = subprocess.Popen([*inside, "bird", "-f", "-c", f"/run/{name}.conf", "-s", f"/run/{name}.ctl"])
        self.addCleanup(bird.kill)

    def await_route(self, prefix):
        def next_hops():
            return [route["gateway"] for route in json.loads(run("ip", "-j", "route", "show", prefix))]

        wait_for(lambda: next_hops() == [f"172.16.{self.active.number}.2"], f"{prefix} to lead to {self.active.name}")

    def test_a_pair_fails_over_across_subnets(self):
        run(*"ip route del 10.45.0.0/16".split())
        self.start_bird("router", ROUTER)
        for member in self.members:
            self.start_bird(member.name, member.bird, member.inside)
        ues = {ue: self.cp.establish(*self.usual(ue)).teids[1] for ue in ("10.45.0.2", "10.99.0.2")}

        def check():
            self.await_route("10.45.0.0/16")
            self.await_route("10.99.0.2")
            for ue, teid in ues.items():
                self.carry(ue, teid, 5, 5)

        check()
        self.switch_over()
        check()
        self.assertEqual(published(self.standby.inside), set())
        self.assertRaisesRegex(AssertionError, "drain the active one", self.standby.do, "drain --release")

        # Its BIRD goes on announcing, so the router has to tell which of the two is the later.
        self.active.kill()
        self.active.connect(False, RoutedMember.floating)
        self.members.reverse()
        self.active.await_role("active")
        self.assertIn("10.45.0.0/16", published(self.standby.inside))
        check()
        self.standby.attach()
        self.standby.connect(True, RoutedMember.floating)
        self.await_pair()
        self.assertEqual(published(self.standby.inside), set())
        check()
