"""An SMF set whose members each have an association: TS 29.244 clause 5.22.3."""
from scapy.contrib import pfcp as p

from control_plane import (ACCEPTED, NO_SESSION, NOT_SUPPORTED, QUERY, SESSION_REPORT, UPDATE, ControlPlane, PfcpTest,
                           cause, one, raw_ie, urr, usage_in)

SET_ID = raw_ie(180, b"\0\4set1\3smf")
REDIRECTION = 78


class SmfSets(PfcpTest):
    def setUp(self):
        super().setUp()
        self.fellow = self.own(ControlPlane("10.4.0.3"))
        for member in (self.cp, self.fellow):
            self.assertEqual(cause(member.associate(SET_ID)), ACCEPTED)
        self.session = self.cp.establish(*self.usual(urrs=[1]),
                                         urr(1, p.IE_VolumeThreshold(TOVOL=1, total=100), volume_threshold=1))

    def tearDown(self):
        self.fellow.release()
        super().tearDown()

    def take_over(self, used):
        """The fellow gets a report for the session, and answers it with an F-SEID of its own."""
        report = self.fellow.expect(SESSION_REPORT)
        old = one(report, p.IE_FSEID)
        self.assertEqual((report.seid, old.seid, old.ipv4), (0, self.session.cp_seid, self.cp.address))
        self.assertEqual(usage_in(report)[0].counts, used)
        self.fellow.acknowledge(report, self.session, p.IE_FSEID(seid=77, v4=1, ipv4=self.fellow.address))
        self.assertEqual(self.fellow.try_modify(self.session).seid, 77)
        self.fellow.requests.clear()  # The report may have been repeated.
        used = self.carry(self.session, up=1)
        self.assertEqual(usage_in(self.fellow.report(self.session._replace(cp_seid=77)))[0].counts, used)

    def test_any_member_may_change_a_session_and_take_it_over(self):
        stranger = self.own(ControlPlane("10.4.0.4"))
        stranger.associate(raw_ie(180, b"\0\4set2\3smf"))
        self.addCleanup(stranger.release)
        self.assertEqual(cause(stranger.try_modify(self.session, QUERY)), NO_SESSION)
        self.assertEqual(cause(self.cp.try_modify(self.session, stranger.node_id)), NOT_SUPPORTED)
        self.gateway.lose_power()
        self.fellow.modify(self.session, QUERY)
        self.fellow.modify(self.session, self.fellow.node_id)
        used = self.carry(self.session, up=1)
        self.assertEqual(usage_in(self.fellow.report(self.session))[0].counts, used)
        self.assertEqual(cause(self.cp.delete(self.session)), ACCEPTED)

    def test_a_report_that_gets_no_answer_goes_to_another_member(self):
        self.configure("pfcp.timeout", 0.6)
        self.take_over(self.carry(self.session, up=1))

    def test_a_member_may_redirect_a_report(self):
        used = self.carry(self.session, up=1)
        self.cp.acknowledge(self.cp.expect(SESSION_REPORT), self.session, raw_ie(178, bytes([2, 10, 4, 0, 3])),
                            cause=REDIRECTION)
        self.take_over(used)

    def test_sessions_last_as_long_as_any_member(self):
        self.cp.recovery += 1
        self.cp.associate(SET_ID)
        self.cp.modify(self.session)
        self.cp.release()
        self.take_over(self.carry(self.session, up=1))
        self.assertEqual(cause(self.fellow.associate(raw_ie(180, b"\0\4set2\3smf"))), NOT_SUPPORTED)
        self.fellow.recovery += 1
        self.fellow.heartbeat()
        self.gateway.await_sessions(0)

    def test_a_member_that_prepares_its_release_leaves_the_sessions_to_the_others(self):
        self.cp.ask(p.PFCPAssociationUpdateRequest, self.cp.node_id, raw_ie(162, b"\1"))
        self.cp.expect(UPDATE)
        self.fellow.modify(self.session)
        self.assert_carries(self.session)
