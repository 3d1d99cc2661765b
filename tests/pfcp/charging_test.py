"""Online charging: grants, the lack of them, and what the operator sees."""
import itertools
import time

from scapy.contrib import pfcp as p
from scapy.packet import Packet

from control_plane import (AT_ONCE, QUERY, REJECTED, SESSION_REPORT, PfcpTest, Session, each, one, raw_ie, update_urr,
                           urr, usage_in, validity)
from lab import REMOTE, datagram

# What free5GC's arithmetic makes of a validity time that it has not set.
NO_VALIDITY = validity(3_661_529_852)


def volume(total: int) -> Packet:
    return p.IE_VolumeQuota(TOVOL=1, total=total)


class Charging(PfcpTest):
    def charged(self, *ies: Packet, **triggers: int) -> Session:
        return self.cp.establish(*self.usual(urrs=[1]), urr(1, *ies, **triggers))

    def assert_blocked(self) -> None:
        with self.dropping("quota_exhausted"):
            self.router.send(datagram(REMOTE, self.ue))

    def test_a_grant_renews_the_limits_that_it_does_not_repeat(self) -> None:
        for limit, trigger in ((validity(1), "QUVTI"), (p.IE_TimeQuota(quota=1), "TIMQU")):
            session = self.charged(volume(10**6), limit, AT_ONCE, volume_quota=1)
            self.assertEqual(self.reported(session).triggers, {trigger})
            self.await_event("pfcp_out_of_credit")
            self.log_start = len(self.gateway.log())
            self.assert_blocked()
            self.gateway.kill()
            self.gateway.attach()
            grant = update_urr(volume(10**6))
            start = time.monotonic()
            self.cp.modify(session, grant)
            sent = self.carry(session, 2, 1)
            self.assertEqual(self.reported(session)[1:4], (1, {trigger}, sent))
            self.assertGreater(time.monotonic() - start, 0.99)
            self.cp.delete(session)

    def test_what_is_left_of_an_expired_grant_can_be_used_while_it_is_renewed(self) -> None:
        session = self.charged(volume(300), validity(1), volume_quota=1)
        self.cp.expect(SESSION_REPORT)
        sent = self.carry(session, 3)
        self.assert_blocked()
        self.cp.modify(session, update_urr(volume(500), validity(600)))
        sent += self.carry(session, 2)
        while (usage := self.reported(session)).sequence == 0:
            pass
        self.assertEqual(usage[2:4], ({"VOLQU"}, sent))

    def test_a_grant_arms_the_threshold_again(self) -> None:
        session = self.charged(volume(1000), p.IE_VolumeThreshold(TOVOL=1, total=800), volume_quota=1,
                               volume_threshold=1)
        for _ in range(3):
            sent = self.carry(session, 8)
            self.assertEqual(self.reported(session)[2:4], ({"VOLTH"}, sent))
            self.cp.modify(session, update_urr(volume(1000)))

    def test_more_validity_is_not_more_volume(self) -> None:
        session = self.charged(volume(300), validity(1), volume_quota=1)
        self.carry(session, 1)
        self.assertEqual(self.reported(session).triggers, {"QUVTI"})
        self.cp.modify(session, update_urr(validity(600)))
        sent = self.carry(session, 2)
        self.assertEqual(self.reported(session)[2:4], ({"VOLQU"}, sent))
        self.cp.modify(session, update_urr(validity(600)))
        self.assert_blocked()

    def test_open5gs_grants_the_same_time_again_by_accepting_the_report(self) -> None:
        session = self.cp.establish(*self.usual(urrs=[1]),
                                    urr(1, p.IE_TimeQuota(quota=1), AT_ONCE, volume=False, time_quota=1))
        self.assertEqual(self.reported(session).triggers, {"TIMQU"})
        sent = self.carry(session, 1, 1)
        report = self.cp.expect(SESSION_REPORT)
        # Open5GS reads a Volume Measurement without looking whether there is one.
        self.assertEqual(usage_in(report)[0][2:], ({"TIMQU"}, sent, 1))
        self.cp.acknowledge(report, session, cause=REJECTED)
        self.assertIn("cause=64", self.await_event("pfcp_usage_rejected"))
        self.await_event("pfcp_out_of_credit")
        self.assert_blocked()
        self.assertEqual(one(self.cp.delete(session), p.IE_VolumeMeasurement).total, 0)

    def test_free5gc_says_no_credit_with_the_trigger_alone(self) -> None:
        no_credit = update_urr(p.IE_ReportingTriggers(volume_quota=1), NO_VALIDITY)
        session = self.charged(start_of_traffic=1)
        self.carry(session, 1)
        start = self.cp.report(session)
        self.assertEqual((usage_in(start)[0].triggers, one(start, p.IE_VolumeMeasurement).total), ({"START"}, 0))
        self.cp.modify(session, no_credit)
        self.assert_blocked()

        self.cp.modify(session, update_urr(p.IE_ReportingTriggers(volume_quota=1), NO_VALIDITY, volume(500)))
        self.carry(session, 4)
        usage = self.reported(session)
        self.assertEqual((usage.triggers, usage.counts["up_bytes"]), ({"VOLQU"}, 500))
        self.cp.modify(session, no_credit)
        self.assert_blocked()
        self.assertFalse(self.cp.has_report_within(0.3))

    def test_traffic_starts_under_a_quota_of_zero(self) -> None:
        session = self.charged(volume(0), start_of_traffic=1, volume_quota=1)
        sent = self.carry(session, 1)
        self.assertEqual(self.reported(session).triggers, {"START"})
        self.assert_blocked()
        self.cp.modify(session, update_urr(volume(300)))
        sent += self.carry(session, 2)
        self.assertEqual(self.reported(session)[2:4], ({"VOLQU"}, sent))

    def test_no_update_brings_a_report_without_new_traffic_or_time(self) -> None:
        """Each is sent to a URR that has just used up its quota and reached its threshold."""
        triggers = {"volume_quota": 1, "volume_threshold": 1, "time_quota": 1}
        parts = [volume(0), volume(1), p.IE_TimeQuota(quota=0), p.IE_TimeQuota(quota=600), validity(0), validity(600),
                 p.IE_VolumeThreshold(TOVOL=1, total=0), p.IE_VolumeThreshold(TOVOL=1, total=1),
                 p.IE_ReportingTriggers(**triggers), p.IE_ReportingTriggers(volume_threshold=1), AT_ONCE]
        limits = [volume(100), p.IE_VolumeThreshold(TOVOL=1, total=100), p.IE_TimeQuota(quota=600)]
        session = self.charged(*limits, **triggers)
        for pair in itertools.combinations(parts, 2):
            self.carry(session, 1)
            self.assertEqual(self.reported(session).triggers, {"VOLQU", "VOLTH"})
            self.cp.modify(session, update_urr(*pair))
            self.assertFalse(self.cp.has_report_within(0.04), repr(pair))
            self.cp.modify(session, update_urr(p.IE_ReportingTriggers(**triggers), *limits))

    def test_the_operator_sees_who_is_out_of_credit(self) -> None:
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1, volume(100), volume_quota=1),
                                    raw_ie(141, bytes.fromhex("01 08 00010100000040f2")))  # User ID.
        grant = self.cp.encode(p.PFCPSessionModificationRequest(IE_list=[update_urr(volume(100))]), session.seid)
        who = f'imsi="001010000000042" session={self.gateway.ask("session list")[0]["id"]} ue="{self.ue}"'
        self.carry(session, 1)
        self.reported(session)
        self.cp.exchange(grant)
        self.assertEqual(self.events("pfcp_out_of_credit") + self.events("pfcp_credit_restored"), [])

        self.carry(session, 1)
        self.reported(session)
        self.await_event("pfcp_out_of_credit")
        self.assertEqual(len(list(each(self.cp.modify(session, QUERY, update_urr(volume(0))), p.IE_UR_SEQN))), 1)
        self.cp.modify(session, update_urr(volume(100)))
        self.assertEqual(self.await_event("pfcp_credit_restored"), who)
        self.assertEqual(self.events("pfcp_out_of_credit"), [f"{who} urr=1"])
