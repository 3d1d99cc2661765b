"""Who may speak PFCP to the gateway, and who may have an association."""
import select
import socket

from scapy.contrib import pfcp as p
from scapy.packet import Packet

from control_plane import (ACCEPTED, HEARTBEAT, PORT, REJECTED, SETUP, ControlPlane, PfcpTest, cause, raw_ie,
                           session_from)
from lab import INSIDE, NODE, NODE6, Router, datagram, inside, run, wait_for

OUTSIDER = "198.51.100.3"


def setup_request(cp: ControlPlane) -> bytes:
    return cp.encode(p.PFCPAssociationSetupRequest(IE_list=[cp.node_id, cp.stamp()]))


def answer_heartbeat(cp: ControlPlane) -> None:
    cp.send(cp.encode(p.PFCPHeartbeatResponse(IE_list=[cp.stamp()]), sequence=cp.expect(HEARTBEAT).seq))


class Links(PfcpTest):
    def test_a_control_planes_address_counts_only_on_the_link_that_leads_to_it(self) -> None:
        for listen, cp in ((NODE, self.cp), (NODE6, self.own(ControlPlane("fd00:4::2", NODE6)))):
            self.gateway.configure("pfcp.listen", listen)
            self.log_start = len(self.gateway.log())
            cp.associate()
            session = cp.establish(*self.usual())
            cp.recovery += 1
            forged = [setup_request(cp), cp.encode(p.PFCPHeartbeatRequest(IE_list=[cp.stamp()])),
                      cp.encode(p.PFCPAssociationReleaseRequest(IE_list=[cp.node_id])),
                      cp.encode(p.PFCPSessionDeletionRequest(), session.seid)]
            cp.recovery -= 1
            for message in forged:
                self.router.send(datagram(cp.address, listen, PORT, PORT, message))
            wait_for(lambda: len(self.events("pfcp_refused")) == len(forged), "the refusals")
            self.assertIn("came in by core", self.await_event("pfcp_refused"))
            self.assert_carries(session)
            self.assertEqual(cause(cp.delete(session)), ACCEPTED)
        self.gateway.configure("pfcp.listen", NODE)

    def test_every_hop_of_a_multipath_route_leads_to_it(self) -> None:
        run(*INSIDE, *"ip route add 10.4.0.3 nexthop via 10.4.0.2 nexthop via 198.51.101.2".split())
        self.addCleanup(run, *INSIDE, *"ip route del 10.4.0.3".split())
        cp = self.own(ControlPlane("10.4.0.3"))
        for count, link in enumerate(("n4", "core2"), 2):
            self.own(Router(link)).send(datagram(cp.address, NODE, PORT, PORT, setup_request(cp)))
            wait_for(lambda: len(self.events("pfcp_associated")) == count, f"the set-up by {link}")

    def test_a_control_plane_on_the_gateways_host(self) -> None:
        for address in ("127.0.0.2", "198.51.100.1"):
            with inside():
                cp = self.own(ControlPlane(address))
            self.assertEqual(cause(cp.associate()), ACCEPTED if address == "127.0.0.2" else REJECTED)
            cp.release()
        self.configure("pfcp.allow", "0.0.0.0/0,::/0")
        self.assertEqual((cause(cp.associate()), cause(cp.release())), (ACCEPTED, ACCEPTED))


class Default(PfcpTest):
    def test_a_refusal_names_the_command_that_allows_the_sender(self) -> None:
        for address in (OUTSIDER, "198.51.100.4"):
            outsider = self.own(ControlPlane(address))
            self.assertEqual(cause(outsider.associate()), REJECTED)
            command = self.events("pfcp_refused")[-1].split("run: gtpctl ")[1].rstrip('"')
            self.addCleanup(self.gateway.configure, "pfcp.allow", "")
            self.gateway.do(command)
            self.assertEqual([cause(cp.associate()) for cp in (outsider, self.cp)], [ACCEPTED] * 2)
            outsider.release()
        self.assertEqual(command, f"config set pfcp.allow 10.4.0.0/24,{OUTSIDER},198.51.100.4")

    def test_a_stored_association_and_its_further_addresses_stay_allowed(self) -> None:
        outsider, further = self.own(ControlPlane(OUTSIDER)), self.own(ControlPlane("198.51.100.4"))
        further.node_id = outsider.node_id
        self.gateway.configure("pfcp.allow", OUTSIDER)
        outsider.associate()
        self.gateway.configure("pfcp.allow", "")
        self.gateway.kill()
        self.gateway.attach()
        self.assertEqual(cause(further.associate()), REJECTED)
        self.assertEqual(cause(outsider.associate(raw_ie(178, b"\2" + socket.inet_aton(further.address)))), ACCEPTED)
        self.assertEqual((cause(further.associate()), cause(further.release())), (ACCEPTED, ACCEPTED))
        self.assertEqual(cause(outsider.associate()), REJECTED)

    def test_the_address_in_an_fseid_may_be_in_another_subnet(self) -> None:
        further = self.own(ControlPlane(OUTSIDER))
        further.node_id = self.cp.node_id
        session = session_from(self.cp.exchange(further.establishment(*self.usual())))
        self.assertEqual(cause(further.delete(session)), ACCEPTED)


class Takeover(PfcpTest):
    """Another address sets up with the Node ID of an association that has a session, and with a new stamp."""

    def setUp(self) -> None:
        super().setUp()
        self.session = self.cp.establish(*self.usual())
        self.rival = self.own(ControlPlane("10.4.0.3"))
        self.rival.node_id = self.cp.node_id
        self.rival.recovery += 1

    def response(self) -> Packet:
        return p.PFCP(self.rival.response())

    def test_is_refused_while_the_associations_address_answers(self) -> None:
        for self.rival.recovery in (self.cp.recovery + 1, self.cp.recovery):
            self.rival.send(setup_request(self.rival))
            answer_heartbeat(self.cp)
            self.assertEqual(cause(self.response()), REJECTED)
        self.cp.modify(self.session)
        self.assert_carries(self.session)

    def test_succeeds_once_that_address_is_silent(self) -> None:
        self.configure("pfcp.timeout", 0.05)
        self.assertEqual(cause(self.rival.associate()), ACCEPTED)
        self.gateway.await_sessions(0)
        self.cp = self.rival
        self.assert_carries(self.cp.establish(*self.usual()))

    def test_succeeds_if_another_node_has_that_address_now(self) -> None:
        self.cp.recovery += 7
        self.rival.send(setup_request(self.rival))
        answer_heartbeat(self.cp)
        self.assertEqual(cause(self.response()), ACCEPTED)
        self.cp = self.rival

    def test_is_refused_in_the_answer_to_our_own_set_up_too(self) -> None:
        self.configure("pfcp.timeout", 1)
        self.configure("pfcp.connect", self.rival.address)
        body = p.PFCPAssociationSetupResponse(IE_list=[self.cp.node_id, p.IE_Cause(cause=1), self.rival.stamp()])
        self.rival.send(self.rival.encode(body, sequence=self.rival.expect(SETUP).seq))
        answer_heartbeat(self.cp)
        self.assertIn("still answers", self.await_event("pfcp_refused"))
        self.cp.modify(self.session)
        while select.select([self.rival.socket], [], [], 0)[0]:
            self.rival.receive()
        self.assertEqual(select.select([self.rival.socket], [], [], 2)[0], [], "it is not asked again and again")
        self.cp.release()
        self.rival.expect(SETUP)
