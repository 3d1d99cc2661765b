"""Starting from another user plane's file or from the environment, with the whole core on the gateway's host."""
import os
import signal
import subprocess
from pathlib import Path

from scapy.contrib.gtp import GTP_U_Header

from control_plane import ACCEPTED, TO_CORE, ControlPlane, SocketTest, cause, choose, far, pdr, to_peer, ue_ip
from lab import G_PDU, GTP_PORT, INSIDE, LOCAL, NODE, REMOTE, Gateway, Peer, Router, datagram, inside, run, wait_for

UPF = """
logger:
  file: {path: /var/log/upf.log}
upf:
  pfcp:
    server:
      - address: 127.0.0.7
    client:
  gtpu:
    server:
      - address: 127.0.0.7
  session:
    - subnet: 10.46.0.0/16
      dnn: ims
    - subnet: 10.45.0.0/16
      gateway: 10.45.0.1
    - subnet: 2001:db8:cafe::/48
      gateway: 2001:db8:cafe::1
  metrics:
    server:
      - {address: 127.0.0.7, port: 9090}
"""
OLD_UPF = "upf: {pfcp: [{addr: 10.4.0.1}], gtpu: [{dev: access}], subnet: [{addr: 10.45.0.1/16}]}"
SGWU = """
sgwu:
  pfcp: {server: [{dev: n4}], client: {sgwc: [{address: 10.4.0.3}]}}
  gtpu: {server: [{address: 192.0.2.1, advertise: 203.0.113.7}]}
"""
FREE5GC = """
version: 1.0.3
pfcp: {addr: 127.0.0.8, nodeID: 127.0.0.8, maxRetrans: 3}
gtpu:
  forwarder: gtp5g
  ifList:
    - {addr: 127.0.0.8, type: N3}
dnnList:
  - {dnn: internet, cidr: 10.60.0.0/24, natifname: core}
  - {dnn: internet, cidr: 10.61.0.0/24}
"""
FILE = Path("/run/core.yaml")


class OneHostTest(SocketTest):
    gateway = Gateway()

    def setUp(self):
        self.addCleanup(subprocess.run, [*self.gateway.command, "detach", "--purge"], capture_output=True)

    def attempt(self, arguments, **variables):
        return subprocess.run([*self.gateway.command, *arguments.split()], text=True, capture_output=True, timeout=60,
                              env=os.environ | variables)

    def refusal(self, arguments, **variables):
        done = self.attempt(arguments, **variables)
        self.assertNotEqual(done.returncode, 0)
        return done.stderr

    def networks(self):
        return {one["name"]: (one["core"] + one["device"], one["pools"], one["gateways"])
                for one in self.gateway.ask("network list")}

    def assert_serves(self, node, smf, station, ue):
        """A base station and an SMF on the gateway's host, and a UE that reaches a server beyond it."""
        with inside():
            cp, peer = self.own(ControlPlane(smf, node)), self.own(Peer(station))
        router = self.own(Router("core"))
        self.assertEqual(cause(cp.associate()), ACCEPTED)
        session = cp.establish(pdr(1, "Access", choose(), ue_ip(ue), far=1), pdr(2, "Core", ue_ip(ue), far=2),
                               far(1, TO_CORE), far(2, to_peer(peer, 9)))
        message = GTP_U_Header(teid=session.teids[1], gtp_type=G_PDU) / datagram(ue, REMOTE, payload=b"up")
        peer.socket.sendto(bytes(message), (node, GTP_PORT))
        self.assertTrue(router.receive().endswith(b"up"))
        router.send(datagram(REMOTE, ue, payload=b"down"))
        self.assertTrue(peer.receive().payload.endswith(b"down"))


class FromFile(OneHostTest):
    def attach(self, text, options="", encoding="utf-8"):
        FILE.write_bytes(text.encode(encoding))
        done = self.attempt(f"attach --from {FILE} --max-sessions 16 {options}")
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stderr

    def test_open5gs(self):
        for text, encoding in ((UPF, "utf-8"), (UPF.replace("\n", "\r\n").replace("dnn", "DNN"), "utf-16")):
            self.assertIn("core.yaml:3: not carried over: logger.file.path", self.attach(text, encoding=encoding))
            self.assertEqual(self.networks(), {
                "default": ("ogstun", ["10.45.0.0/16", "2001:db8:cafe::/48"], ["10.45.0.1", "2001:db8:cafe::1"]),
                "ims": ("ogstun-2", ["10.46.0.0/16"], ["10.46.0.0"])})
        self.assertEqual(self.gateway.ask("config get")["metrics.listen"], "127.0.0.7:9090")
        self.assert_serves("127.0.0.7", "127.0.0.4", "127.0.0.2", "10.45.0.2")
        self.assertEqual(self.gateway.ask(f"explain --ue 10.45.0.2 --to {REMOTE}")["downlink"]["verdict"], "forwarded")
        self.assertEqual(self.attempt("doctor").stdout, "")

    def test_free5gc_gives_out_a_pools_first_address(self):
        notes = self.attach(FREE5GC)
        self.assertIn("-s 10.60.0.0/24 -o core -j MASQUERADE", notes)
        self.assertIn("pfcp.maxRetrans", notes)
        self.assertEqual(self.networks()["internet"],
                         ("upfgtp", ["10.60.0.0/24", "10.61.0.0/24"], ["10.60.0.0", "10.61.0.0"]))
        self.assert_serves("127.0.0.8", "127.0.0.2", "127.0.0.1", "10.60.0.1")

    def test_options_override_the_file(self):
        for address in ("127.0.0.7", "172.22.0.8"):
            self.assertIn(f"gtpu.server.address: {address}",
                          self.attach(UPF.replace("127.0.0.7", address), "--access access --core core"))
            self.assertEqual({side for side, _, _ in self.networks().values()}, {"core"})
            self.assertEqual(self.gateway.ask("status")["locals"], [LOCAL, "2001:db8:a::1"])

    def test_an_sgwu(self):
        self.attach(SGWU)
        wait_for(lambda: self.gateway.ask("status")["pfcp"] == NODE, "PFCP to listen")
        status, settings = self.gateway.ask("status"), self.gateway.ask("config get")
        self.assertEqual((status["interfaces"][0]["name"], status["locals"]), ("access", [LOCAL]))
        self.assertEqual((settings["pfcp.connect"], settings["pfcp.advertise"]), ("10.4.0.3", "203.0.113.7"))

    def test_open5gs_before_2_7(self):
        self.attach(OLD_UPF)
        self.assertEqual(self.networks(), {"default": ("ogstun", ["10.45.0.0/16"], ["10.45.0.1"])})

    def test_bad_files_change_nothing(self):
        bomb = "a: &a [1,1,1,1,1,1,1,1]\n"
        bomb += "".join(f"{b}: &{b} [{f'*{a},' * 8}]\n" for a, b in zip("abcdefgh", "bcdefghi"))
        cases = {"smf: {sbi: 1}": "not Open5GS's upf.yaml", "": "not Open5GS's", "upf:\n\tgtpu: [\n": "this is YAML",
                 UPF.replace("10.46.0.0/16", "10.46.0/16"): "core.yaml:13: ", bomb: "more than 20000 values",
                 "upf: &a {gtpu: *a}": "16 levels", UPF.replace("127.0.0.7", "0.0.0.0"): "give --access",
                 UPF.replace("127.0.0.7", "203.0.113.9"): "no interface has the GTP-U address 203.0.113.9"}
        for text, words in cases.items():
            FILE.write_text(text)
            self.assertIn(words, self.refusal(f"attach --from {FILE}"))
        self.assertIn("no controller", self.refusal("status"))

    def test_refusals_say_what_to_do(self):
        self.assertIn("--local 127.0.0.7", self.refusal("attach --access lo --core core"))
        if not os.path.exists("/dev/net/tun"):
            self.skipTest("needs /dev/net/tun")
        run(*INSIDE, *"ip tuntap add name ogstun mode tun".split())
        self.addCleanup(run, *INSIDE, *"ip link delete ogstun".split())
        for option in ("--device", "--core"):
            self.assertIn("`ip link delete ogstun`", self.refusal(f"attach --access access {option} ogstun"))


class Environment(OneHostTest):
    ATTACH = {"GTPGW_ATTACH_ACCESS": "access", "GTPGW_ATTACH_CORE": "core", "GTPGW_ATTACH_MAX_SESSIONS": "16"}

    def start(self, *arguments, **variables):
        """With no more than the capabilities that the manual names."""
        limited = ("setpriv", "--bounding-set=-all,+net_admin,+net_raw,+sys_admin")
        daemon = subprocess.Popen([*INSIDE, *limited, os.environ["GTPGW_GTPCTL"], "daemon", *arguments],
                                  env=os.environ | variables, stderr=subprocess.DEVNULL)
        wait_for(lambda: "(attached)" in self.attempt("status").stdout, "the controller")
        return daemon

    def test_it_configures_everything_and_overrides_the_file(self):
        Path("/run/gtpgw.toml").write_text("[echo]\nretries = 2\ntimeout = 3\n[network.Lab_1]\ncore = 'core2'\n")
        daemon = self.start("--config", "/run/gtpgw.toml", **self.ATTACH, GTPGW_ATTACH_LOCAL="access",
                            GTPGW_ATTACH_DEVICE="", GTPGW_ECHO_RETRIES="7", GTPGW_TCP_CLAMP_MSS="yes",
                            GTPGW_METRICS_LISTEN="n4:9100", GTPGW_NETWORK_DEFAULT_POOL="10.45.0.0/16,fd00:45::/48",
                            GTPGW_NETWORK_LAB_1_POOL="10.47.0.0/24", GTPGW_NETWORK_LAB_1_UE_TO_UE="false")
        for _ in range(2):
            settings = self.gateway.ask("config get")
            keys = ("echo.retries", "echo.timeout", "tcp.clamp-mss", "metrics.listen")
            self.assertEqual([settings[key] for key in keys], [7, 3, True, f"{NODE}:9100"])
            self.assertEqual(self.networks()["Lab_1"], ("core2", ["10.47.0.0/24"], ["10.47.0.1"]))
            self.assertEqual(self.gateway.ask("status")["locals"], [LOCAL, "2001:db8:a::1"])
            self.gateway.do("upgrade")
        daemon.send_signal(signal.SIGTERM)
        self.assertEqual(daemon.wait(), 0)

        self.start(**self.ATTACH)
        self.assertEqual(self.gateway.ask("config get")["echo.retries"], 5)

    def test_it_may_name_a_cores_file(self):
        FILE.write_text(UPF)
        self.start(GTPGW_ATTACH_FROM=str(FILE), GTPGW_ATTACH_MAX_SESSIONS="16")
        self.assert_serves("127.0.0.7", "127.0.0.4", "127.0.0.2", "10.45.0.2")

    def test_each_mistake_names_its_variable(self):
        mistakes = {"GTPGW_ECHO_RETRIES": "many", "GTPGW_PFCP_LISTN": NODE, "GTPGW_ATTACH_MODE": "fast",
                    "GTPGW_NETWORK_POOL": "10.45.0.0/16"}
        refusal = self.refusal("daemon", **self.ATTACH, **mistakes)
        for name in mistakes:
            self.assertIn(name + ": ", refusal)

    def test_a_missing_capability_is_named(self):
        for capability in ("net_admin", "net_raw", "sys_admin"):
            done = subprocess.run([*INSIDE, "setpriv", f"--bounding-set=-{capability}", os.environ["GTPGW_GTPCTL"],
                                   "daemon"], env=os.environ | self.ATTACH, text=True, capture_output=True, timeout=60)
            self.assertEqual((done.returncode, done.stderr.count("CAP_")), (1, 1))
            self.assertIn(f"lacks CAP_{capability.upper()}", done.stderr)
