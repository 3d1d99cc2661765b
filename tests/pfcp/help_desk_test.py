"""Finding a subscriber's sessions, what the status says of control planes, and `gtpctl explain`."""
import json
import select
import subprocess
import time
import urllib.request
from collections import Counter

from scapy.contrib import pfcp as p

from control_plane import (QUERY, SESSION_REPORT, TO_CORE, PfcpTest, choose, counts_in, far, pdr, qer, raw_ie, sdf,
                           to_peer, ue_ip, urr, usage_in)
from lab import FAR_MAC, INSIDE, LOCAL, REMOTE, datagram, inside, run, wait_for

IMSI = "001010123456789"
USER_ID = raw_ie(141, bytes.fromhex("01 08 00010121436587f9"))


class HelpDeskTest(PfcpTest):
    def refusal(self, arguments):
        done = subprocess.run([*self.gateway.command, *arguments.split()], text=True, capture_output=True)
        self.assertNotEqual(done.returncode, 0, done.stdout)
        return done.stderr

    def add(self, options):
        session = self.gateway.ask(f"session add {options}")
        self.addCleanup(self.gateway.do, f"session del {session['id']}")
        return session

    def tearDown(self):
        self.doCleanups()
        self.cp = self.own(type(self.cp)("10.4.0.2"))
        super().tearDown()

    def sgwu(self):
        """Uplink from the station to the other peer, and downlink back."""
        return self.cp.establish(pdr(1, "Access", choose(), far=1), pdr(2, "Core", choose(), far=2),
                                 far(1, to_peer(self.other, 7, "Core")), far(2, to_peer(self.station, 8)))


class Selecting(HelpDeskTest):
    def setUp(self):
        super().setUp()
        self.gateway.do("network add ims --core core --pool 10.46.0.0/16")
        self.addCleanup(self.gateway.do, "network del ims")
        self.internet = self.add(f"--network default --imsi {IMSI} --type ipv4v6 --route 172.20.0.0/24 --teid 11 "
                                 "--peer 192.0.2.2 --peer-teid 1")
        self.ims = self.add(f"--network ims --imsi {IMSI} --teid 12 --peer 192.0.2.2 --peer-teid 2")
        self.stranger = self.add("--network default --imsi 001010000000002 --teid 13 --peer 192.0.2.3 --peer-teid 3")
        self.cases = {f"--imsi {IMSI}": [self.internet, self.ims], "--peer 192.0.2.3": [self.stranger],
                      "--network ims": [self.ims], f"--imsi {IMSI} --network default": [self.internet],
                      "--teid 13": [self.stranger], f"--ue {self.ims['ue'][0]}": [self.ims]}

    def listed(self, options):
        return [session["id"] for session in self.gateway.ask(f"session list {options}")]

    def send_on_all(self):
        for session in (self.internet, self.ims, self.stranger):
            self.router.send(datagram(REMOTE, session["ue"][0]))

    def test_list_and_show(self):
        inside_prefix = self.internet["ue"][1].split("/")[0] + "99"
        cases = self.cases | {f"--imsi imsi-{IMSI}": [self.internet, self.ims], "--ue 172.20.0.9": [self.internet],
                              f"--ue {inside_prefix}": [self.internet], "--teid 1": [], "--imsi 001019999999999": [],
                              f"--imsi {IMSI} --peer 192.0.2.3": []}
        for options, sessions in cases.items():
            with self.subTest(options):
                ids = [session["id"] for session in sessions]
                self.assertEqual(self.listed(options), ids)
                if ids:
                    shown = run(*self.gateway.command, "--json", "session", "show", *options.split())
                    self.assertEqual([json.loads(line)["id"] for line in shown.splitlines()], ids)
                else:
                    self.assertIn("no session matches", self.refusal(f"session show {options}"))
        self.assertIn("not an IMSI", self.refusal("session list --imsi 12x"))
        self.assertIn("nowhere", self.refusal("session list --network nowhere"))
        self.assertIn("either", self.refusal("session show"))

    def test_the_index_follows_changes_and_restarts(self):
        self.gateway.do(f"session set {self.ims['id']} --imsi 001010000000002")
        session = self.cp.establish(*self.usual(["10.45.9.9"]), USER_ID)
        for _ in range(2):
            self.assertEqual(self.listed(f"--imsi {IMSI}"), [self.internet["id"], session.seid & 0xffffffff])
            self.assertEqual(self.listed("--imsi 001010000000002"), [self.ims["id"], self.stranger["id"]])
            self.gateway.kill()
            self.gateway.attach()
        self.cp.delete(session)
        self.assertEqual(self.listed(f"--imsi {IMSI}"), [self.internet["id"]])

    def test_top(self):
        tops = {options: subprocess.Popen([*self.gateway.command, "--json", "top", *options.split()],
                                          stdout=subprocess.PIPE) for options in self.cases}
        wait_for(lambda: self.send_on_all() or all(top.poll() is not None for top in tops.values()), "the reports")
        for options, top in tops.items():
            busiest = json.load(top.stdout)["busiest"]["sessions"]
            self.assertCountEqual([one["id"] for one in busiest], [one["id"] for one in self.cases[options]], options)

    def traced(self, options, count, send):
        trace = subprocess.Popen([*self.gateway.command, "--json", "trace", "--count", str(count), *options.split()],
                                 stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        trace.stderr.readline()
        wait_for(lambda: send() or trace.poll() is not None, "the trace")
        return {json.loads(line)["session"] for line in trace.stdout}

    def test_trace(self):
        for options, sessions in self.cases.items():
            self.assertEqual(self.traced(options, 6, self.send_on_all), {one["id"] for one in sessions}, options)

        def send_uplink():
            self.station.send(11, datagram(self.internet["ue"][0], REMOTE))
            self.other.send(13, datagram(self.stranger["ue"][0], REMOTE))

        self.assertEqual(self.traced("--peer 192.0.2.3", 4, send_uplink), {self.stranger["id"]})

    def test_trace_takes_up_a_subscribers_later_session(self):
        later = []

        def send():
            if not later:
                later.append(self.add("--network ims --imsi 001010000000003 --peer 192.0.2.2 --peer-teid 4"))
            self.send_on_all()
            self.router.send(datagram(REMOTE, later[0]["ue"][0]))

        self.assertEqual(self.traced("--imsi 001010000000003", 3, send), {later[0]["id"]})


class ControlPlanes(HelpDeskTest):
    def fetch(self, path):
        with inside(), urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                f"http://127.0.0.1:12152{path}") as response:
            return response.read().decode()

    def test_status_and_metrics(self):
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1, p.IE_VolumeThreshold(TOVOL=1, total=100),
                                                               volume_threshold=1))
        self.cp.delete(session._replace(seid=5))
        self.carry(session, 2)
        report = self.cp.expect(SESSION_REPORT)
        [peer] = self.gateway.ask("status")["control_planes"]
        self.assertEqual(peer, {"node": "10.4.0.2", "address": "10.4.0.2", "state": "up", "sessions": 1, "drain": "",
                                "waiting_reports": peer["waiting_reports"],
                                "requests": {"accepted": 2, "session_not_found": 1}})
        self.assertIn(peer["waiting_reports"], (1, 2))
        self.assertIn("10.4.0.2 at 10.4.0.2 (up), 1 sessions", run(*self.gateway.command, "status"))
        metrics = self.fetch("/metrics")
        for line in ('gtpgw_pfcp_up{control_plane="10.4.0.2"} 1', 'gtpgw_pfcp_sessions{control_plane="10.4.0.2"} 1',
                     'gtpgw_pfcp_requests_total{control_plane="10.4.0.2",cause="session_not_found"} 1'):
            self.assertIn(line, metrics)
        self.cp.acknowledge(report, session)

        for key, value in {"pfcp.timeout": 0.05, "pfcp.heartbeat": 0.05}.items():
            self.configure(key, value)
        wait_for(lambda: 'gtpgw_pfcp_up{control_plane="10.4.0.2"} 0' in self.fetch("/metrics"), "the peer to be down")

    def test_probes(self):
        self.assertEqual((self.fetch("/livez"), self.fetch("/readyz")), ("ok\n", "ok\n"))
        run(*INSIDE, *"ip link add bare type veth peer name bare2".split())
        self.configure("pfcp.listen", "bare")
        with self.assertRaises(urllib.error.HTTPError) as refusal:
            self.fetch("/readyz")
        self.assertEqual(refusal.exception.code, 503)
        self.assertIn(b"PFCP does not listen", refusal.exception.read())
        self.assertEqual(self.fetch("/livez"), "ok\n")

    def test_an_sgwu_counts_the_directions_apart(self):
        session = self.sgwu()
        packet = datagram(self.ue, REMOTE, payload=bytes(72))
        for _ in range(2):
            self.assert_relayed(self.station, session.teids[1], packet, self.other, 7)
        for _ in range(3):
            self.assert_relayed(self.other, session.teids[2], packet, self.station, 8)
        expected = Counter(up_packets=2, up_bytes=200, down_packets=3, down_bytes=300)
        for event in ("upgrade", "upgrade --max-sessions 8192", "upgrade --max-sessions 4096"):
            self.assertEqual(counts_in(self.gateway.ask("session list")[0]), expected)
            self.gateway.do(event)
        self.gateway.kill(how=15)
        self.gateway.forget_maps()
        self.gateway.attach()
        self.assertEqual(counts_in(self.gateway.ask("session list")[0]), expected)

        for number in (1, 2):  # A new F-TEID takes over the counts of its own direction.
            pdi = p.IE_PDI(IE_list=[p.IE_SourceInterface(interface=number - 1), choose()])
            self.cp.modify(session, p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=number), pdi]))
            time.sleep(0.1)
            self.assertEqual(counts_in(self.gateway.ask("session list")[0]), expected)
        session.teids.update({1: 0x71, 2: 0x72})
        swap = [p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=number), p.IE_PDI(IE_list=[
            p.IE_SourceInterface(interface=side), p.IE_FTEID(V4=1, ipv4=LOCAL, TEID=session.teids[number])])])
            for number, side in ((1, "Core"), (2, "Access"))]
        self.cp.modify(session, *swap)
        self.assert_relayed(self.station, session.teids[1], packet, self.other, 7)
        self.assertEqual(counts_in(self.gateway.ask("session list")[0]),
                         expected + Counter(down_packets=1, down_bytes=100))


class Explaining(HelpDeskTest):
    def explain(self, options=f"--imsi {IMSI}"):
        """Each direction's verdict or reason, and its text. Nothing may be counted, sent or reported."""
        before = self.gateway.ask("stats"), self.gateway.ask("session list")
        answer = self.gateway.ask(f"explain {options}")
        after = self.gateway.ask("stats"), self.gateway.ask("session list")
        for stats, _ in (before, after):
            del stats["other"]["passed"], stats["other"]["full_steps"]  # The host has traffic of its own.
        self.assertEqual(before, after)
        self.assertEqual(select.select([self.station.socket, self.other.socket], [], [], 0)[0], [])
        ways = answer["uplink"], answer["downlink"]
        self.texts = ["\n".join(step["text"] for step in way["steps"]) for way in ways]
        return [way["reason"] or way["verdict"] for way in ways]

    def assert_says(self, uplink, downlink):
        for text, parts in zip(self.texts, (uplink, downlink)):
            for part in parts:
                self.assertIn(part, text)

    def test_a_plain_session_of_either_family(self):
        session = self.add(f"--imsi {IMSI} --type ipv4v6 --teid 11 --peer 192.0.2.2 --peer-teid 0x22 --sequence")
        for to, router in ((REMOTE + ":53", "198.51.100.2"), ("[3fff::1]:53 --tcp", "2001:db8:c::2")):
            self.assertEqual(self.explain(f"{session['id']} --to {to}"), ["forwarded"] * 2)
            self.assert_says(["TEID 0xb", "no rules", "leaves by core", f"{router}, at {FAR_MAC}"],
                             ["192.0.2.2 with TEID 0x22", "leaves by access", "MTU of 1500"])
        self.router.send(datagram(REMOTE, session["ue"][0]))
        self.assertEqual(self.station.socket.recv(2048)[8:10], b"\0\0", "a trial has used a sequence number")
        self.assertIn("uplink: forwarded", run(*self.gateway.command, "explain", "--ue", session["ue"][0]))

    def test_faults_of_the_host(self):
        self.add(f"--imsi {IMSI} --type ipv4 --peer 192.0.2.2 --peer-teid 1")
        self.assertEqual(self.explain(f"--imsi {IMSI} --to 10.4.0.2")[0], "forbidden_destination")
        self.assertEqual(self.explain(f"--imsi {IMSI} --to 10.45.200.1")[0], "no_session")
        self.assertIn("no IPv6 address", self.refusal(f"explain --imsi {IMSI} --to 3fff::1"))
        run(*INSIDE, "sysctl", "net.ipv4.ip_forward=0")
        self.addCleanup(run, *INSIDE, "sysctl", "net.ipv4.ip_forward=1")
        wait_for(lambda: self.explain()[0] == "forwarding_disabled", "the gateway to notice")
        self.assert_says(["sysctl -w"], [])

    def test_rules_limits_and_quotas(self):
        blocked = pdr(3, "Access", choose(5), ue_ip(self.ue), sdf("permit out 6 from any 25 to assigned"), far=3,
                      precedence=1)
        session = self.cp.establish(*self.usual(qers=[1], urrs=[1]), blocked, far(3, DROP=1), USER_ID,
                                    qer(1, p.IE_MBR(ul=2000, dl=5000)),
                                    urr(1, p.IE_VolumeQuota(TOVOL=1, total=300), volume_quota=1))
        sent = self.carry(session, 1, 1)
        for _ in range(3):
            self.assertEqual(self.explain(), ["forwarded"] * 2)
            self.assert_says(["Rule 1 matches", "2 Mbit/s", "100 bytes left"], ["Rule 2 matches", "5 Mbit/s"])
        self.assertEqual(self.explain(f"--imsi {IMSI} --to {REMOTE}:25 --tcp"), ["session_blocked", "forwarded"])
        self.assert_says(["Rule 3 matches, and drops it"], [])
        self.assertEqual(self.explain(f"--imsi {IMSI} --to {REMOTE}:25"), ["forwarded"] * 2)
        sent += self.carry(session, 1)
        self.assertEqual(self.reported(session).counts, sent)
        self.assertEqual(self.explain(), ["quota_exhausted"] * 2)
        self.assert_says(["0 bytes left", "more credit"], [])

    def test_a_trial_neither_starts_a_time_quota_nor_counts_as_a_drop(self):
        closed = p.IE_CreateQER(IE_list=[p.IE_QER_Id(id=1), p.IE_GateStatus(ul="OPEN", dl="CLOSED")])
        session = self.cp.establish(*self.usual(qers=[1], urrs=[1]), closed, USER_ID,
                                    urr(1, p.IE_TimeQuota(quota=1), p.IE_MeasurementInformation(MBQE=1), time_quota=1))
        self.assertEqual(self.explain(), ["forwarded", "session_blocked"])
        self.assert_says([], ["gate of meter"])
        time.sleep(1.2)
        self.assertEqual([usage.counts for usage in usage_in(self.cp.modify(session, QUERY))], [Counter()] * 2)
        self.carry(session, 1)

    def test_an_idle_subscriber_is_not_paged(self):
        session = self.cp.establish(*self.usual()[:3], far(2, BUFF=1, NOCP=1), USER_ID)
        self.assertEqual(self.explain(), ["forwarded", "buffered"])
        self.assertFalse(self.cp.has_report_within(0.2))
        self.cp.modify(session, far(2, to_peer(self.station, 0x100), update=True))
        self.assert_carries(session)

    def test_a_relay_and_a_chain(self):
        relay = self.sgwu()
        self.assertEqual(self.explain(f"--teid {relay.teids[2]}"), ["forwarded"] * 2)
        self.assert_says(["192.0.2.3 with TEID 0x7"], ["192.0.2.2 with TEID 0x8"])

        here = type("Here", (), {"address": LOCAL})
        anchor = self.cp.establish(pdr(1, "Access", choose(), ue_ip(self.ue), far=1), far(1, TO_CORE), USER_ID,
                                   pdr(2, "Core", ue_ip(self.ue), far=2), far(2, to_peer(here, relay.teids[2])))
        self.cp.modify(relay, far(1, to_peer(here, anchor.teids[1], "Core"), update=True))
        self.assertEqual(self.explain(), ["forwarded"] * 2)
        self.assert_says(["leaves by core"], [f"Session {relay.seid & 0xffffffff} receives it", "leaves by access"])
        self.assertEqual(self.explain(f"--teid {relay.teids[1]}"), ["forwarded"] * 2)
