"""Times of packets, inactivity, dropped traffic and load: TS 29.244 clauses 5.2.2.2.1, 6.2.3, 6.2.4 and 7.5.8.3."""
import time

from scapy.contrib import pfcp as p

from control_plane import NO_RESOURCES, QUERY, PfcpTest, cause, each, far, one, urr, usage_in
from lab import REMOTE, Events, datagram

SINCE_1900 = 2_208_988_800


class TrafficReports(PfcpTest):
    def timed(self, action):
        """The whole seconds within which it took place, given that the kernel's clock is a tick behind."""
        start = time.time()
        action()
        return range(int(start - 0.02) + SINCE_1900, int(time.time() + 0.02) + SINCE_1900 + 1)

    def test_each_urr_has_the_times_of_its_own_periods_first_and_last_packets(self):
        def times(*query):
            response = self.cp.modify(session, *query)
            return [ie.timestamp for kind in (p.IE_TimeOfFirstPacket, p.IE_TimeOfLastPacket)
                    for ie in each(response, kind)]

        def assert_within(found, *spans):
            self.assertEqual([one in span for one, span in zip(found, spans, strict=True)], [True, True])

        session = self.cp.establish(*self.usual(urrs=[1, 2]), urr(1), urr(2))
        self.assertEqual(times(QUERY), [])
        time.sleep(1.1)
        first = self.timed(lambda: self.carry(session, up=1))
        time.sleep(1.1)
        second = self.timed(lambda: self.carry(session, down=1))
        time.sleep(1.1)
        assert_within(times(QUERY), first, second)
        self.assertEqual(times(QUERY), [])
        self.gateway.kill()
        time.sleep(1.1)
        third = self.timed(lambda: self.carry(session, up=1))
        self.gateway.attach()
        assert_within(times(QUERY), third, third)
        assert_within(times(p.IE_QueryURR(IE_list=[p.IE_URR_Id(id=2)])), first, third)

    def test_time_is_not_measured_beyond_the_inactivity_detection_time(self):
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1, p.IE_InactivityDetectionTime(time_value=1)))
        for _ in range(2):
            self.carry(session, up=1)
            time.sleep(3)
            self.assertEqual(usage_in(self.cp.modify(session, QUERY))[0].seconds, 1)
            self.gateway.lose_power()

    def test_dropped_downlink_is_reported_at_its_threshold(self):
        def dropping(**threshold):
            return self.cp.establish(
                *self.usual([next(ues)], urrs=[1]), p.IE_Create_BAR(IE_list=[
                    p.IE_BAR_Id(id=1), p.IE_SuggestedBufferingPacketsCount(count=2)]),
                urr(1, p.IE_DroppedDLTrafficThreshold(**threshold), dropped_dl_traffic_threshold=1))

        def assert_reported_after(session, ue, count):
            self.router.send(datagram(REMOTE, ue), count=count - 1)
            self.assertFalse(self.cp.has_report_within(0.3))
            self.router.send(datagram(REMOTE, ue))
            self.assertEqual(self.reported(session)[2:4], ({"DROTH"}, {}))

        ues = (f"10.45.0.{host}" for host in (2, 3))
        session = dropping(DLPA=1, packet_count=5)
        self.cp.modify(session, far(2, update=True, DROP=1))
        assert_reported_after(session, "10.45.0.2", 5)
        self.gateway.lose_power()
        assert_reported_after(session, "10.45.0.2", 5)

        session = dropping(DLBY=1, byte_count=3 * 32)
        self.cp.modify(session, far(2, update=True, BUFF=1))
        assert_reported_after(session, "10.45.0.3", 2 + 3)
        self.router.send(datagram(REMOTE, "10.45.0.3"))
        self.cp.modify(session, p.IE_PFCPSMReqFlags(DROBU=1))
        self.assertEqual(self.reported(session).triggers, {"DROTH"})

    def test_load_and_overload_go_to_those_who_understand_them(self):
        def told(response):
            return [(one(ie, p.IE_SequenceNumber).number, one(ie, p.IE_Metric).metric)
                    for kind in (p.IE_LoadControlInformation, p.IE_OverloadControlInformation)
                    for ie in each(response, kind)]

        self.assertEqual(told(self.cp.establish(*self.usual()).response), [])
        self.gateway.do("upgrade --max-sessions 10")
        self.addCleanup(self.gateway.do, "upgrade --max-sessions 4096")
        self.configure("pfcp.overload", 81)
        self.cp.associate(p.IE_CPFunctionFeatures(LOAD=1, OVRL=1))
        sessions = [self.cp.establish(*self.usual([f"10.45.1.{host}"])) for host in range(1, 10)]
        refusal = self.cp.exchange(self.cp.establishment(*self.usual(["10.45.2.1"])))
        self.assertEqual((cause(refusal), one(refusal, p.IE_OCIFlags).AOCI), (NO_RESOURCES, 1))
        responses = [*(session.response for session in sessions), refusal, *map(self.cp.delete, sessions[:2])]
        self.assertEqual([[metric for _, metric in told(response)] for response in responses],
                         [*([load] for load in range(20, 90, 10)), [90, 50], [100, 100], [100, 100], [90, 50], [80, 0]])
        numbers = [told(response)[0][0] for response in responses if response is not refusal]
        self.assertEqual(numbers, sorted(set(numbers)))

    def test_gtpctl_asks_for_the_same_as_events(self):
        session = self.add_session(f"--ue {self.ue}")
        self.set_rules(session["id"], rules=[{"id": 1, "from_tunnel": 0, "action": "to_core", "counters": [1]},
                                             {"id": 2, "direction": "downlink", "counters": [1]}],
                       counters=[{"id": 1, "idle_seconds": 1, "counts_drops": True,
                                  "threshold": {"dropped_downlink_packets": 2}}])
        events = self.own(Events())
        self.assert_uplink(session["teid"], datagram(self.ue, REMOTE))
        for name in ("traffic_started", "traffic_stopped"):
            self.assertEqual(events.next(name)["session"], session["id"])
        [activity] = self.gateway.ask(f"rules show {session['id']}")["activity"]
        self.assertEqual(activity["first_packet"], activity["last_packet"])
        self.router.send(datagram(REMOTE, self.ue), count=2)
        self.assertEqual(events.next("volume_reached")["counter"], 1)
