"""Emptying a gateway: TS 29.244 clause 5.18."""
import json
import select
import subprocess
from collections import Counter

from scapy.contrib import pfcp as p

from control_plane import (ACCEPTED, NO_RESOURCES, SESSION_REPORT, UPDATE, ControlPlane, PfcpTest, cause, counts_in,
                           is_deletion_notice, raw_ie, session_from, urr, usage_in)
from lab import wait_for

RELEASE_REQUEST, UPDATE_FLAGS = 111, 162
PARPS, SARR, URSS = 1, 1, 2


class Drain(PfcpTest):
    def setUp(self):
        super().setUp()
        self.addCleanup(self.gateway.do, "drain --stop")
        self.gateway.do("usage --collect")

    def start(self, options):
        command = subprocess.Popen([*self.gateway.command, "--json", "drain", *options.split()], stdout=subprocess.PIPE)
        self.addCleanup(command.kill)
        return command

    def accept_update(self, kind, flags):
        update = self.cp.expect(UPDATE)
        self.assertTrue(bytes(update).endswith(bytes(raw_ie(kind, bytes([flags])))), bytes(update).hex())
        response = p.PFCPAssociationUpdateResponse(IE_list=[self.cp.node_id, p.IE_Cause(cause=ACCEPTED)])
        self.cp.send(self.cp.encode(response, sequence=update.seq))

    def test_it_takes_no_new_session_and_serves_the_old_ones(self):
        session = self.cp.establish(*self.usual())
        self.assertEqual(self.gateway.ask("drain")["sessions"], 1)
        for _ in range(2):
            self.accept_update(UPDATE_FLAGS, PARPS)
            wait_for(lambda: self.gateway.ask("drain")["control_planes"][0]["drain"] == "accepted", "the answer")
            self.assertEqual(cause(self.cp.exchange(self.cp.establishment(*self.usual(["10.45.0.3"])))), NO_RESOURCES)
            self.assertIn("draining", " ".join(self.gateway.ask("status")["warnings"]))
            self.cp.modify(session)
            self.assert_carries(session)
            self.gateway.do("upgrade")
        self.accept_update(UPDATE_FLAGS, PARPS)

        waiting = self.start("--wait")
        self.assertEqual(select.select([waiting.stdout], [], [], 0.5)[0], [])
        self.cp.delete(session)
        self.assertEqual(json.load(waiting.stdout)["sessions"], 0)
        self.gateway.do("drain --stop")
        self.accept_update(UPDATE_FLAGS, 0)
        self.assert_carries(self.cp.establish(*self.usual()))

    def test_a_release_reports_all_usage_first(self):
        sessions = [self.cp.establish(*self.usual([f"10.45.{1 + n // 200}.{1 + n % 200}"], urrs=[1]), urr(1))
                    for n in range(300)]
        busy = self.cp.establish(*self.usual(urrs=[1]), urr(1))
        sent = self.carry(busy, 3, 4)
        releasing = self.start("--release")
        self.accept_update(UPDATE_FLAGS, PARPS)
        waiting = {session.cp_seid: session for session in [*sessions, busy]}
        known = dict(waiting)
        while waiting:
            self.assertFalse([data for data in self.cp.requests if data[1] == UPDATE and data[-5:-3] == b"\0\x6f"])
            report = self.cp.expect(SESSION_REPORT)
            self.assertTrue(is_deletion_notice(report))
            self.assertEqual(usage_in(report)[0].counts, sent if report.seid == busy.cp_seid else Counter())
            self.cp.acknowledge(report, known[report.seid])
            waiting.pop(report.seid, None)
        self.accept_update(RELEASE_REQUEST, SARR | URSS)
        self.assertIsNone(releasing.poll())
        self.assertEqual(cause(self.cp.release()), ACCEPTED)
        self.assertEqual(json.load(releasing.stdout), {"drain": "release", "sessions": 0, "control_planes": []})
        self.assertEqual(self.gateway.ask("usage"), [])

    def test_a_control_plane_that_answers_nothing_is_released_and_its_usage_kept(self):
        self.configure("pfcp.timeout", 0.05)
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1))
        sent = self.carry(session, 3, 4)
        self.assertEqual(self.gateway.ask("drain --release")["control_planes"], [])
        self.assertEqual([counts_in(record) for record in self.gateway.ask("usage")], [sent])

        # Only the last of these is answered.
        self.cp.send(self.cp.encode(p.PFCPHeartbeatRequest(IE_list=[self.cp.stamp()])))
        self.cp.send(self.cp.encode(p.PFCPAssociationSetupRequest(IE_list=[self.cp.node_id, self.cp.stamp()])))
        self.cp.send(self.cp.encode(p.PFCPAssociationReleaseRequest(IE_list=[self.cp.node_id])))
        self.assertEqual(self.cp.response()[1], 10)
        self.gateway.do("drain --stop")
        self.assertEqual(cause(self.cp.associate()), ACCEPTED)

    def test_a_control_plane_may_prepare_the_release_itself(self):
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1))
        sent = self.carry(session, 2, 1)
        response = self.cp.ask(p.PFCPAssociationUpdateRequest, self.cp.node_id, raw_ie(UPDATE_FLAGS, bytes([PARPS])))
        self.assertEqual(cause(response), ACCEPTED)
        self.assertEqual(self.reported(session).counts, sent)
        self.accept_update(RELEASE_REQUEST, URSS)
        self.assertEqual(self.gateway.session_count(), 0)
        self.assertEqual(cause(self.cp.exchange(self.cp.establishment(*self.usual()))), NO_RESOURCES)
        self.cp.ask(p.PFCPAssociationUpdateRequest, self.cp.node_id, raw_ie(UPDATE_FLAGS, b"\0"))
        self.assert_carries(self.cp.establish(*self.usual()))

    def test_a_report_to_the_address_of_an_fseid_is_billed_once(self):
        other = self.own(ControlPlane("10.4.0.3"))
        other.node_id = self.cp.node_id
        session = session_from(self.cp.exchange(other.establishment(*self.usual(urrs=[1]), urr(1))))
        self.carry(session, 1)
        self.start("--release")
        self.accept_update(UPDATE_FLAGS, PARPS)
        other.report(session)
        self.accept_update(RELEASE_REQUEST, SARR | URSS)
        self.cp.release()
        self.assertEqual(self.gateway.ask("usage"), [])
