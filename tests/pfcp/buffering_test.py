"""How long an idle UE's packets are kept, and what a restart does to them."""
from scapy.contrib import pfcp as p

from control_plane import SESSION_REPORT, PfcpTest, far, one
from lab import REMOTE, datagram, routed, wait_for

BAR_ID = p.IE_BAR_Id(id=1)
TWO_SECONDS = p.IE_DLBufferingDuration(timer_unit=0, timer_value=1)
AN_HOUR = p.IE_DLBufferingDuration(timer_unit=3, timer_value=1)


class Buffering(PfcpTest):
    def fall_idle(self, *bar: p.IE_Base) -> None:
        self.session = self.cp.establish(*self.usual(), p.IE_Create_BAR(IE_list=[BAR_ID, *bar]))
        self.cp.modify(self.session, far(2, update=True, BUFF=1, NOCP=1))
        self.held = datagram(REMOTE, self.ue)
        self.answered: set[int] = set()

    def answer_report(self, *bar: p.IE_Base) -> None:
        """Returns once the gateway has read the answer."""
        report = wait_for(lambda: (found := self.cp.expect(SESSION_REPORT)).seq not in self.answered and found,
                          "a report")
        self.answered.add(report.seq)
        self.assertEqual((one(report, p.IE_ReportType).DLDR, one(report, p.IE_PDR_Id).id), (1, 2))
        self.cp.acknowledge(report, self.session, *([p.IE_UpdateBAR_SRR(IE_list=[BAR_ID, *bar])] if bar else []))
        self.cp.heartbeat()

    def send(self, count: int) -> None:
        """Returns once they are buffered."""
        def buffered() -> int:
            return int(self.gateway.ask("stats")["other"]["buffered"])

        before = buffered()
        self.router.send(self.held, count=count)
        wait_for(lambda: buffered() - before == count, "the packets to be buffered")

    def assert_wakes_to(self, count: int) -> None:
        self.cp.modify(self.session, far(2, update=True))
        for _ in range(count):
            self.assertEqual(self.station.receive().payload, routed(self.held))
        self.assert_downlink(datagram(REMOTE, self.ue, payload=b"later"))

    def test_the_bars_duration_ends_each_buffer_and_the_next_packet_pages_again(self) -> None:
        self.fall_idle(TWO_SECONDS)
        for _ in range(2):
            with self.dropping("buffer_expired", 1):
                self.send(1)
                self.answer_report()
        self.assert_wakes_to(0)

    def test_a_responses_duration_and_count_hold_for_one_buffer(self) -> None:
        self.fall_idle(p.IE_SuggestedBufferingPacketsCount(count=2))
        with self.dropping("buffer_expired", 1):
            self.send(1)
            self.answer_report(TWO_SECONDS, p.IE_DLBufferingSuggestedPacketCount(count=300))
        self.send(2)
        with self.dropping("buffer_full", 1):
            self.router.send(self.held)
        self.answer_report()
        self.assert_wakes_to(2)

    def test_extended_buffering_outlasts_the_bars_duration_and_an_upgrade_without_another_report(self) -> None:
        self.fall_idle(p.IE_DLBufferingDuration(timer_unit=0, timer_value=2))
        self.send(1)
        self.answer_report(AN_HOUR, p.IE_DLBufferingSuggestedPacketCount(count=300))
        self.gateway.do("upgrade")
        self.send(299)
        with self.dropping("buffer_full", 1):
            self.router.send(self.held)
        self.cp.requests.clear()
        self.assertFalse(self.cp.has_report_within(4.2))
        self.assertEqual(self.gateway.ask(f"rules show {self.session.seid & 0xffffffff}")["buffered"], 300)

    def test_a_response_may_change_the_bar_for_good(self) -> None:
        self.fall_idle()
        self.send(1)
        self.answer_report(p.IE_SuggestedBufferingPacketsCount(count=2))
        self.assert_wakes_to(1)
        self.cp.modify(self.session, far(2, update=True, BUFF=1))
        with self.dropping("buffer_full", 1):
            self.router.send(self.held, count=3)
        self.assert_wakes_to(2)

    def test_an_upgrade_keeps_the_packets_and_repeats_an_unanswered_report(self) -> None:
        self.fall_idle()
        self.send(3)
        self.answered.add(self.cp.expect(SESSION_REPORT).seq)
        self.gateway.do("upgrade --max-sessions 8192")
        self.answer_report()
        self.assert_wakes_to(3)

    def test_after_a_crash_the_packets_are_counted_and_the_ue_is_paged_again(self) -> None:
        self.fall_idle()
        self.send(3)
        self.answer_report()
        with self.dropping("controller_stopped", 3):
            self.gateway.kill()
            self.gateway.attach()
        self.answer_report()
        self.assert_wakes_to(0)
