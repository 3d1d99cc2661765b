"""What the program measures and enforces for a URR by itself: usage before QoS, and time."""
import json
import time
from collections import Counter

from scapy.contrib import pfcp as p

from control_plane import (AT_ONCE, QUERY, PfcpTest, Session, each, far, qer, to_peer, update_urr, urr, usage_in,
                           validity)
from lab import REMOTE, datagram, run, wait_for

AFTER_QOS, BEFORE_QOS = 0x04, 0x08
MBQE = p.IE_MeasurementInformation(MBQE=1)


class BeforeQos(PfcpTest):
    def measured(self, response: p.PFCP) -> list[tuple[int, int, Counter[str]]]:
        return [(usage.urr, usage.sequence, usage.counts) for usage in usage_in(response)]

    def test_a_urr_with_mbqe_reports_after_and_before_a_rate_limit(self) -> None:
        """TS 29.244 clauses 5.2.2.2.1 and 8.2.64."""
        session = self.cp.establish(*self.usual(qers=[1], urrs=[1, 2]), qer(1, p.IE_MBR(ul=64, dl=64)), urr(1, MBQE),
                                    urr(2))
        before = self.gateway.ask("stats")
        self.station.send(session.teids[1], datagram(self.ue, REMOTE, payload=bytes(972)), count=50)
        self.router.send(datagram(REMOTE, self.ue, payload=bytes(972)), count=30)

        def passed() -> tuple[int, int] | None:
            now = self.gateway.ask("stats")
            up, down = (now[way]["packets"] - before[way]["packets"] for way in ("uplink", "downlink"))
            return (up, down) if up + down + now["drops"]["over_rate"] - before["drops"]["over_rate"] == 80 else None

        up, down = wait_for(passed, "every packet to be counted")
        self.assertLess(up, 50)
        after = Counter(up_packets=up, up_bytes=1000 * up, down_packets=down, down_bytes=1000 * down)
        offered = Counter(up_packets=50, up_bytes=50_000, down_packets=30, down_bytes=30_000)
        self.cp.modify(session, far(2, to_peer(self.other, 0x200), update=True))
        response = self.cp.modify(session, p.IE_PFCPSMReqFlags(QUARR=1))
        self.assertEqual(self.measured(response), [(1, 0, after), (1, 1, offered), (2, 0, after)])
        self.assertEqual([bytes(ie)[4] for ie in each(response, p.IE_UsageInformation)], [AFTER_QOS, BEFORE_QOS])
        self.assertEqual(self.measured(self.cp.delete(session)),
                         [(1, 2, Counter()), (1, 3, Counter()), (2, 1, Counter())])

    def test_a_closed_gate_counts_before_qos_and_not_towards_a_quota(self) -> None:
        closed = p.IE_CreateQER(IE_list=[p.IE_QER_Id(id=1), p.IE_GateStatus(ul="OPEN", dl="CLOSED")])
        session = self.cp.establish(*self.usual(qers=[1], urrs=[1]), closed,
                                    urr(1, MBQE, p.IE_VolumeQuota(TOVOL=1, total=250), volume_quota=1))
        with self.dropping("session_blocked", 5):
            self.router.send(datagram(REMOTE, self.ue, payload=bytes(72)), count=5)
        sent = self.carry(session, 2)
        self.assertEqual(self.measured(self.cp.modify(session, QUERY)),
                         [(1, 0, sent), (1, 1, sent + Counter(down_packets=5, down_bytes=500))])


class TimeQuota(PfcpTest):
    def assert_stops_without_the_controller(self, session: Session, seconds: int) -> Counter[str]:
        """The sleep can only last too long, which changes nothing."""
        self.gateway.kill()
        sent = self.carry(session, 1, 1)
        time.sleep(seconds + 0.1)
        self.station.send(session.teids[1], datagram(self.ue, REMOTE))
        self.router.send(datagram(REMOTE, self.ue))
        self.gateway.attach()
        return sent

    def test_it_runs_out_with_the_controller_dead(self) -> None:
        grants = {"TIMQU": urr(1, p.IE_TimeQuota(quota=3), AT_ONCE, time_quota=1), "QUVTI": urr(1, validity(2))}
        for trigger, rule in grants.items():
            session = self.cp.establish(*self.usual(urrs=[1]), rule)
            with self.dropping("quota_exhausted", 2):
                sent = self.assert_stops_without_the_controller(session, 3)
            usage = self.reported(session)
            self.assertEqual((usage.triggers, usage.counts), ({trigger}, sent))
            if trigger == "TIMQU":
                self.assertEqual(usage.seconds, 3)
            self.cp.modify(session, update_urr(p.IE_TimeQuota(quota=600), validity(600)))
            self.assert_carries(session)
            self.cp.delete(session)

    def test_it_runs_from_a_first_packet_that_no_controller_sees(self) -> None:
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1, p.IE_TimeQuota(quota=2), time_quota=1))
        with self.dropping("quota_exhausted", 2):
            self.assert_stops_without_the_controller(session, 2)

    def test_it_runs_out_while_the_control_plane_leaves_reports_unanswered(self) -> None:
        count = 300  # More than the reports that may be unanswered at once.
        pattern = self.cp.establishment(*self.usual(["10.45.1.0"], urrs=[1]),
                                        urr(1, p.IE_TimeQuota(quota=1), AT_ONCE, time_quota=1))
        ues = [f"10.45.{1 + number // 256}.{number % 256}" for number in range(count)]
        for ue in ues:
            self.cp.send(pattern.replace(bytes([10, 45, 1, 0]), bytes(map(int, ue.split(".")))))
            self.cp.response()
        time.sleep(1.1)
        with self.dropping("quota_exhausted", count):
            for ue in ues:
                self.router.send(datagram(REMOTE, ue))

    def test_gtpctl_sets_an_expiry_and_counts_drops(self) -> None:
        number = self.gateway.ask(f"session add --ue {self.ue} --peer 192.0.2.2 --peer-teid 1")["id"]
        counter = {"id": 1, "expires": "2200-01-31T12:00:00.000000Z", "counts_drops": True}
        rules = {"rules": [{"id": 1, "action": "to_tunnel", "direction": "downlink", "meters": [1], "counters": [1]}],
                 "meters": [{"id": 1, "downlink": {"open": False}}], "counters": [counter]}

        def put(document: dict) -> None:
            run(*self.gateway.command, "rules", "set", number, "-", stdin=json.dumps(document))

        put(rules)
        with self.dropping("session_blocked"):
            self.router.send(datagram(REMOTE, self.ue))
        shown = self.gateway.ask(f"rules show {number}")
        self.assertEqual((shown["counters"][0]["expires"], shown["usage"][0]["dropped_downlink"]),
                         (counter["expires"], {"packets": 1, "bytes": 32}))
        shown["meters"][0]["downlink"]["open"] = True
        put(shown)
        self.assert_downlink(datagram(REMOTE, self.ue), teid=1)
        shown["counters"][0]["expires"] = "2020-01-31T12:00:00.000000Z"
        put(shown)
        with self.dropping("quota_exhausted"):
            self.router.send(datagram(REMOTE, self.ue))
        self.gateway.do(f"session del {number}")
