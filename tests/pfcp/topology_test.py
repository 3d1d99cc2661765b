"""Cores with more than one interface, anchor or failing part."""
from scapy.contrib import pfcp as p

from control_plane import (ACCEPTED, CONDITIONAL_MISSING, NO_ASSOCIATION, NO_SESSION, TO_CORE, ControlPlane, PfcpTest,
                           cause, choose, counts_in, far, one, pdr, raw_ie, sdf, to_peer, ue_ip, urr)
from lab import G_PDU, GTP_PORT, INSIDE, LOCAL, REMOTE, datagram, run, wait_for

N9, CORP = "192.0.2.9", "192.0.2.10"
INVALID_ALLOCATION = 71
MME, SGW_C, SMF, UPF = 0, 1, 2, 5


def interface_type(number):
    return raw_ie(160, bytes([number]))


def fq_csid(*csids, node_type=SMF, host=2):
    numbers = b"".join(csid.to_bytes(2, "big") for csid in csids)
    return raw_ie(65, bytes([len(csids), 10, 4, 0, host]) + numbers + bytes([node_type]))


class Interfaces(PfcpTest):
    """TS 29.244 clauses 5.5.3 and 8.2.118."""

    @classmethod
    def setUpClass(cls):
        for address in (N9, CORP):
            run(*INSIDE, "ip", "address", "add", f"{address}/24", "dev", "access")
            cls.addClassCleanup(run, *INSIDE, "ip", "address", "del", f"{address}/24", "dev", "access")
        super().setUpClass()

    def chosen(self, source, *pdi):
        session = self.cp.establish(pdr(1, source, choose(), *pdi, far=1), far(1, to_peer(self.other, 7)))
        address = one(session.response, p.IE_FTEID).ipv4
        return address, session.teids[1]

    def test_the_network_instance_comes_before_the_type_and_that_before_the_side(self):
        self.configure("pfcp.interfaces", f"N9={N9}, corp.example={CORP} core={CORP}")
        corp = p.IE_NetworkInstance(instance="Corp.Example")
        for expected, source, pdi in ((LOCAL, "Access", []), (LOCAL, "Access", [interface_type(11)]),
                                      (N9, "Access", [interface_type(15)]), (N9, "Core", [interface_type(21)]),
                                      (CORP, "Core", []), (CORP, "Access", [interface_type(15), corp])):
            address, teid = self.chosen(source, *pdi)
            self.assertEqual(address, expected, pdi)
            packet = bytes(datagram(self.ue, REMOTE))
            header = bytes([0x30, G_PDU]) + len(packet).to_bytes(2, "big") + teid.to_bytes(4, "big")
            self.station.socket.sendto(header + packet, (address, GTP_PORT))
            self.assertEqual(self.other.receive()[:4], (G_PDU, 7, None, packet))

    def test_only_the_other_interfaces_are_advertised_behind_a_nat(self):
        self.configure("pfcp.interfaces", f"n9={N9}")
        self.configure("pfcp.advertise", "203.0.113.7")
        self.assertEqual([self.chosen("Access", interface_type(kind))[0] for kind in (11, 15)], ["203.0.113.7", N9])

    def test_an_address_that_the_gateway_lacks_is_refused(self):
        self.configure("pfcp.interfaces", "access=192.0.2.77")
        self.assertEqual(cause(self.cp.exchange(self.cp.establishment(*self.usual()))), INVALID_ALLOCATION)
        self.assertIn("192.0.2.77", self.await_event("pfcp_refused"))
        for bad in (N9, "n9=", f"={N9}", f"n9={N9},N9={CORP}", "n9=224.0.0.1"):
            self.assertRaisesRegex(AssertionError, "NAME=ADDRESS", self.gateway.configure, "pfcp.interfaces", bad)


class UplinkClassifier(PfcpTest):
    def test_it_sends_to_two_anchors_and_merges_their_downlinks(self):
        """TS 23.501 clause 5.6.4.2. The gateway is the local anchor, and `other` the central one."""
        ue, edge = ue_ip(self.ue), "203.0.113.5"
        session = self.cp.establish(
            pdr(1, "Access", choose(1), ue, sdf(f"permit out ip from {edge} to assigned"), far=1, precedence=10),
            pdr(2, "Access", choose(1), ue, far=2), pdr(3, "Core", ue, far=3), pdr(4, "Core", choose(), ue, far=3),
            far(1, TO_CORE), far(2, to_peer(self.other, 0x900, "Core")), far(3, to_peer(self.station, 0x100)))
        self.assert_uplink(session.teids[1], datagram(self.ue, edge))
        self.assert_relayed(self.station, session.teids[1], datagram(self.ue, REMOTE), self.other, 0x900)
        self.assert_downlink(datagram(edge, self.ue))
        self.assert_relayed(self.other, session.teids[4], datagram(REMOTE, self.ue), self.station, 0x100)


class SessionSets(PfcpTest):
    """TS 29.244 clauses 7.4.6 and 8.2.43."""

    def member(self, number, *sets, cp=None):
        return (cp or self.cp).establish(*self.usual([f"10.45.{number // 200}.{number % 200 + 2}"]), *sets)

    def delete_sets(self, *sets):
        return cause(self.cp.ask(p.PFCPSessionSetDeletionRequest, self.cp.node_id, *sets))

    def survivors(self, sessions):
        return [cause(self.cp.try_modify(session)) == ACCEPTED for session in sessions]

    def test_only_the_named_sets_of_the_asking_control_plane_go(self):
        stranger = self.own(ControlPlane("10.4.0.3"))
        stranger.associate()
        self.addCleanup(stranger.release)
        theirs = self.member(9, fq_csid(1), cp=stranger)
        sessions = [self.member(0, fq_csid(1)), self.member(1, fq_csid(2)), self.member(2, fq_csid(3)), self.member(3),
                    self.member(4, fq_csid(1, host=4)), self.member(5, fq_csid(9), fq_csid(3, node_type=SGW_C))]
        ours = [[bytes(ie) for ie in sessions[number].response.IE_list if ie.ietype == 65] for number in (0, 3)]
        self.assertEqual(ours, [[bytes(fq_csid(1, node_type=UPF, host=1))], []])
        self.assertEqual(self.delete_sets(fq_csid(1, 3)), ACCEPTED)
        self.assertEqual(self.survivors(sessions), [False, True, False, True, True, False])
        self.gateway.await_sessions(4)
        self.assertEqual(cause(stranger.delete(theirs)), ACCEPTED)

    def test_a_session_that_has_moved_to_another_node_or_left_its_sets_stays(self):
        old = fq_csid(1, node_type=MME)
        moved, withdrawn, cleared, left = (self.member(number, old, fq_csid(2)) for number in range(4))
        self.cp.modify(moved, fq_csid(1, node_type=MME, host=4))
        self.cp.modify(withdrawn, fq_csid(node_type=MME))
        self.cp.modify(cleared, raw_ie(65, b""))
        self.cp.modify(left, fq_csid(5))
        self.delete_sets(old)
        self.assertEqual(self.survivors([moved, withdrawn, cleared, left]), [True, True, True, False])

    def test_a_crash_loses_no_deletion_and_spares_later_members(self):
        for number in range(1, 400):
            self.member(number, fq_csid(1))
        # In one turn, the gateway takes the deletion and a new member, and removes only some of the old ones.
        self.cp.send(self.cp.encode(p.PFCPSessionSetDeletionRequest(IE_list=[self.cp.node_id, fq_csid(1)])))
        later = self.member(0, fq_csid(1))
        self.gateway.kill()
        self.gateway.attach()
        self.gateway.await_sessions(1)
        self.assert_carries(later)

    def test_unreported_usage_goes_into_a_final_record(self):
        self.gateway.do("usage --collect")
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1), fq_csid(1))
        sent = self.carry(session, 3, 2)
        self.delete_sets(fq_csid(1))
        [record] = wait_for(lambda: self.gateway.ask("usage"), "the record")
        self.assertEqual((record["cause"], counts_in(record)), ("forgotten", sent))
        self.assertEqual(cause(self.cp.delete(session)), NO_SESSION)

    def test_a_request_needs_a_set_and_an_association(self):
        self.assertEqual(self.delete_sets(), CONDITIONAL_MISSING)
        stranger = self.own(ControlPlane("10.4.0.3"))
        self.assertEqual(cause(stranger.ask(p.PFCPSessionSetDeletionRequest, self.cp.node_id, fq_csid(1))),
                         NO_ASSOCIATION)
