"""Reports that the clock causes: a session's inactivity, and a change of tariff."""
import time
from collections import Counter

from scapy.contrib import pfcp as p

from control_plane import (CONDITIONAL_MISSING, QUERY, SESSION_REPORT, PfcpTest, cause, each, one, raw_ie, update_urr,
                           urr, usage_in)
from lab import REMOTE, datagram

BEFORE, AFTER = 0x01, 0x02


def inactivity(seconds):
    return p.IE_UserPlaneInactivityTimer(timer=seconds)


def monitoring_time(seconds):
    """That far ahead at most, and up to a second less."""
    return p.IE_MonitoringTime(time_value=int(time.time()) + seconds + 2_208_988_800)


class Inactivity(PfcpTest):
    """TS 29.244 clause 5.11.2."""

    def assert_reported(self, session):
        self.assertEqual(bytes(one(self.cp.report(session), p.IE_ReportType))[4], 0x08)

    def test_each_silence_is_reported_once_and_traffic_goes_on(self):
        session = self.cp.establish(*self.usual(), inactivity(1))
        self.assert_reported(session)
        self.assertFalse(self.cp.has_report_within(1.5))
        for up, down in ((1, 0), (0, 1)):
            began = time.monotonic()
            self.carry(session, up, down)
            self.assert_reported(session)
            self.assertGreaterEqual(time.monotonic() - began, 1)

    def test_zero_stops_the_timer_and_a_new_one_starts_it_again(self):
        session = self.cp.establish(*self.usual(), inactivity(1))
        self.assert_reported(session)
        self.cp.modify(session, inactivity(1))
        self.assert_reported(session)
        self.cp.modify(session, inactivity(0))
        self.carry(session, 1)
        self.assertFalse(self.cp.has_report_within(1.5))

    def test_it_outlasts_a_power_loss(self):
        session = self.cp.establish(*self.usual(), inactivity(2))
        self.gateway.lose_power()
        self.assert_reported(session)

    def test_an_unanswered_report_is_sent_anew(self):
        self.configure("pfcp.retries", 1)
        self.configure("pfcp.timeout", 0.2)
        session = self.cp.establish(*self.usual(), inactivity(1))
        self.assertNotEqual(self.cp.expect(SESSION_REPORT).seq, self.cp.report(session).seq)


class MonitoringTime(PfcpTest):
    """TS 29.244 clauses 5.2.2.2.1 and 5.2.2.3.1."""

    def assert_split(self, session, before):
        report = self.cp.report(session)
        self.assertEqual([(usage.triggers, usage.counts) for usage in usage_in(report)],
                         [({"MONIT"}, before), ({"MONIT"}, Counter())])
        self.assertEqual([bytes(ie)[4] for ie in each(report, p.IE_UsageInformation)], [BEFORE, AFTER])

    def test_what_is_left_of_the_threshold_holds_on(self):
        session = self.cp.establish(*self.usual(urrs=[1]),
                                    urr(1, p.IE_VolumeThreshold(TOVOL=1, total=500), volume_threshold=1))
        before = self.carry(session, 2, 1)
        self.cp.modify(session, update_urr(monitoring_time(1)))
        self.assert_split(session, before)
        after = self.carry(session, 2)
        usage = self.reported(session)
        self.assertEqual((usage.triggers, usage.counts, usage.sequence), ({"VOLTH"}, after, 2))

    def test_subsequent_limits_replace_the_old_ones_after_a_restart(self):
        limits = p.IE_VolumeThreshold(TOVOL=1, total=400), p.IE_VolumeQuota(TOVOL=1, total=400)
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1, *limits, volume_threshold=1, volume_quota=1))
        before = self.carry(session, 3)
        self.cp.modify(session, update_urr(monitoring_time(3), p.IE_SubsequentVolumeThreshold(TOVOL=1, total=200),
                                           p.IE_SubsequentVolumeQuota(TOVOL=1, total=300)))
        self.gateway.kill()
        self.gateway.attach()
        self.assert_split(session, before)
        for packets, trigger in ((2, "VOLTH"), (1, "VOLQU")):
            sent = self.carry(session, packets)
            usage = self.reported(session)
            self.assertEqual((usage.triggers, usage.counts), ({trigger}, sent))
        with self.dropping("quota_exhausted"):
            self.station.send(session.teids[1], datagram(self.ue, REMOTE))

    def test_an_additional_time_brings_credit_to_a_subscriber_without_any(self):
        later = raw_ie(147, bytes(monitoring_time(3)) + bytes(p.IE_SubsequentVolumeQuota(TOVOL=1, total=1000)))
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1, later, monitoring_time(0), volume_quota=1))
        self.assert_split(session, Counter())
        self.assert_split(session, Counter())
        sent = self.carry(session, 1, 1)
        self.assertEqual([usage.counts for usage in usage_in(self.cp.modify(session, QUERY))], [sent])

    def test_a_subsequent_limit_needs_its_time(self):
        request = self.cp.establishment(*self.usual(urrs=[1]), urr(1, p.IE_SubsequentTimeQuota(quota=5)))
        self.assertEqual(cause(self.cp.exchange(request)), CONDITIONAL_MISSING)
