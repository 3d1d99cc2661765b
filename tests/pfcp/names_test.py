"""PFCP's addresses as the names of interfaces and hosts, and listening on all addresses."""
from pathlib import Path

from scapy.contrib import pfcp as p

from control_plane import ACCEPTED, HEARTBEAT, PORT, REJECTED, SETUP, ControlPlane, PfcpTest, cause, one
from lab import INSIDE, NODE, NODE6, run, wait_for

HOSTS = Path("/run/hosts")


class Names(PfcpTest):
    @classmethod
    def setUpClass(cls):
        # The tests have a mount namespace of their own. No name is asked of a DNS server.
        HOSTS.touch()
        Path("/run/nsswitch.conf").write_text("hosts: files\n")
        run("mount", "--bind", HOSTS, "/etc/hosts")
        run("mount", "--bind", "/run/nsswitch.conf", "/etc/nsswitch.conf")
        super().setUpClass()

    def tearDown(self):
        self.doCleanups()
        self.cp = self.own(ControlPlane("10.4.0.2"))
        super().tearDown()

    def move(self, name, address):
        self.log_start = len(self.gateway.log())
        HOSTS.write_text(f"{address} {name}\n")
        wait_for(lambda: f"{name} is at {address}" in self.gateway.log()[self.log_start:], f"{name} to be resolved")

    def warnings(self):
        return " ".join(self.gateway.ask("status")["warnings"])

    def test_an_allowed_name_is_followed_and_outlasts_its_dns_server(self):
        self.configure("pfcp.allow", "smf")
        wait_for(lambda: "smf in PFCP's settings has no address" in self.warnings(), "the warning")
        self.assertEqual(cause(self.cp.associate()), REJECTED)
        self.assertIn("pfcp.allow 10.4.0.2,smf", self.await_event("pfcp_refused"))
        self.move("smf", "10.4.0.2")
        self.assertEqual(cause(self.cp.associate()), ACCEPTED)

        HOSTS.write_text("")
        self.gateway.kill()
        self.gateway.attach()
        wait_for(lambda: "its last one is used" in self.warnings(), "the warning")
        self.assert_carries(self.cp.establish(*self.usual()))

        self.move("smf", "10.4.0.3")
        moved = self.own(ControlPlane("10.4.0.3"))
        self.assertEqual((cause(moved.associate()), cause(self.cp.associate())), (ACCEPTED, REJECTED))
        moved.release()

    def test_the_gateway_connects_to_wherever_a_name_leads(self):
        self.configure("pfcp.connect", "smf.core.example")
        for address in ("10.4.0.3", "10.4.0.4"):
            cp = self.own(ControlPlane(address))
            self.move("smf.core.example", address)
            self.assertEqual(one(cp.expect(SETUP), p.IE_NodeId).ipv4, NODE)

    def test_it_listens_on_an_interface_and_advertises_a_name(self):
        self.configure("pfcp.advertise", "upf")
        self.move("upf", "203.0.113.7")
        self.configure("pfcp.listen", "n4")
        wait_for(lambda: self.gateway.ask("status")["pfcp"] == NODE, "PFCP to listen")
        session = self.cp.establish(*self.usual())
        self.assertEqual({ie.ipv4 for ie in one(session.response, p.IE_CreatedPDR).IE_list[1:]}, {"203.0.113.7"})

    def test_on_all_addresses_each_control_plane_keeps_the_one_that_it_chose(self):
        run(*INSIDE, *"ip address add 10.4.0.9/24 dev n4".split())
        self.addCleanup(run, *INSIDE, *"ip address del 10.4.0.9/24 dev n4".split())
        for wildcard, address, local in (("0.0.0.0", "10.4.0.3", "10.4.0.9"), ("::", "fd00:4::2", NODE6)):
            self.configure("pfcp.listen", wildcard)
            cp = self.own(ControlPlane(address, local))
            cp.socket.connect((local, PORT))  # It now takes nothing from another address.
            node = one(cp.associate(), p.IE_NodeId)
            session = cp.establish(*self.usual())
            fseid = one(session.response, p.IE_FSEID)
            self.assertEqual({node.ipv4, fseid.ipv4} if "." in local else {node.ipv6, fseid.ipv6}, {local})
            self.gateway.do("upgrade")
            self.gateway.configure("pfcp.heartbeat", 0.05)
            cp.expect(HEARTBEAT)
            self.gateway.configure("pfcp.heartbeat", 0)
            cp.release()
            self.gateway.await_sessions(0)

    def test_on_all_addresses_the_data_network_is_still_shut_out(self):
        self.configure("pfcp.listen", "0.0.0.0")
        outsider = self.own(ControlPlane("198.51.100.3", "198.51.100.1"))
        self.assertEqual(cause(outsider.associate()), REJECTED)
        self.gateway.do("network set default --device lab0")
        self.addCleanup(self.gateway.do, "network set default --core core")
        self.assertEqual((cause(outsider.associate()), cause(self.cp.associate())), (REJECTED, ACCEPTED))

    def test_on_all_addresses_it_gives_up_one_that_the_host_has_lost(self):
        run(*INSIDE, *"ip address add 10.4.0.9/24 dev n4".split())
        self.configure("pfcp.listen", "0.0.0.0")
        cp = self.own(ControlPlane("10.4.0.3", "10.4.0.9"))
        cp.associate()
        run(*INSIDE, *"ip address del 10.4.0.9/24 dev n4".split())
        self.configure("pfcp.heartbeat", 0.05)
        cp.expect(HEARTBEAT)
        cp.node = (NODE, PORT)
        cp.release()
