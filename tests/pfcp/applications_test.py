"""Applications and predefined rules: TS 29.244 clauses 5.4.11, 5.11.4, 5.19 and 6.2.5."""
import socket
import struct

from scapy.contrib import pfcp as p

from applications import RESOLVER, answer, domain, flow, pfds
from control_plane import (ACCEPTED, INCORRECT, NOT_SUPPORTED, QUERY, RULE_FAILURE, PfcpTest, cause, choose, far, one,
                           pdr, ue_ip, urr, usage_in)
from lab import REMOTE, REMOTE6, datagram, run

VIDEO, VIDEO6 = "203.0.113.7", "3fff:1::7"


class Applications(PfcpTest):
    def tearDown(self):
        for noun in ("predefined", "app"):
            for item in self.gateway.ask(f"{noun} list"):
                self.gateway.do(f"{noun} del {item['name']}")
        super().tearDown()

    def manage(self, *applications):
        return self.cp.ask(p.PFCPPFDManagementRequest, *applications)

    def with_application(self, *more, **triggers):
        """URR 1 counts the application `video`."""
        address, named = ue_ip(self.ue, self.ue6), p.IE_ApplicationId(id="video")
        return self.cp.establish(*self.usual(), urr(1, *more, **triggers),
                                 pdr(3, "Access", choose(5), address, named, far=1, precedence=1, urrs=[1]),
                                 pdr(4, "Core", address, named, far=2, precedence=1, urrs=[1]))

    def is_counted(self, session, remote, port=443):
        ue = self.ue6 if ":" in remote else self.ue
        self.assert_uplink(session.teids[1], datagram(ue, remote, 4000, port))
        self.assert_downlink(datagram(remote, ue, port, 4000))
        [usage] = usage_in(self.cp.modify(session, QUERY))
        self.assertEqual(usage.counts["up_packets"], usage.counts["down_packets"])
        return usage.counts["up_packets"] == 1

    def test_pfds_replace_earlier_ones_and_apply_to_sessions_at_once(self):
        self.assertEqual(cause(self.manage(pfds("video", flow(f"permit out 17 from {VIDEO} 443 to any")))), ACCEPTED)
        session = self.with_application()
        self.assertEqual([self.is_counted(session, *end) for end in ((VIDEO, 443), (VIDEO, 80), (REMOTE, 443))],
                         [True, False, False])
        more = b"permit out ip from 3fff:1::/64 to any"
        self.manage(pfds("video", p.IE_PFDContents(FD=1, flow=f"permit out ip from {REMOTE} to any", AFD=1,
                                                   additional_flow=struct.pack("!H", len(more)) + more)))
        self.assertEqual([self.is_counted(session, remote) for remote in (VIDEO, REMOTE, REMOTE6)], [False, True, True])
        self.gateway.do("app set video --flow permit out ip from 203.0.113.7 to any permit out 6 from any to any")
        self.assertEqual(cause(self.manage()), ACCEPTED)
        self.assertEqual([self.is_counted(session, remote) for remote in (VIDEO, REMOTE)], [True, False])
        self.assertEqual(self.gateway.ask("app list"), [{"name": "video", "provisioned": [], "own": [
            {"domains": [], "flows": [f"permit out ip from {VIDEO} to any", "permit out 6 from any to any"]}]}])

    def test_a_domain_matches_the_addresses_that_this_subscriber_was_given(self):
        self.manage(pfds("video", domain("*.video.test"), domain("Exact.Test")))
        session = self.with_application()
        self.cp.establish(*self.usual(["10.45.0.3"]))
        self.assert_downlink(answer("10.45.0.3", "www.video.test", VIDEO))
        for name in ("notvideo.test", "video.test.other", "www.exact.test", "test"):
            self.assert_downlink(answer(self.ue, name, VIDEO))
        self.assertFalse(self.is_counted(session, VIDEO))
        self.assert_downlink(answer(self.ue, "a.WWW.Video.test", VIDEO, VIDEO6))
        self.assert_downlink(answer(self.ue, "exact.test", "203.0.113.8"))
        self.assertEqual([self.is_counted(session, remote) for remote in (VIDEO, VIDEO6, "203.0.113.8", REMOTE)],
                         [True, True, True, False])

    def test_a_pfd_with_a_flow_and_a_domain_needs_both(self):
        self.manage(pfds("video", p.IE_PFDContents(FD=1, flow="permit out 17 from any 443 to any", DN=1,
                                                   domain="video.test")))
        session = self.with_application()
        self.assert_downlink(answer(self.ue, "video.test", VIDEO))
        self.assertEqual([self.is_counted(session, *end) for end in ((VIDEO, 443), (VIDEO, 80), (REMOTE, 443))],
                         [True, False, False])

    def test_only_the_networks_own_resolvers_are_believed_if_it_has_any(self):
        self.gateway.do(f"network set default --dns {RESOLVER}")
        self.addCleanup(self.gateway.do, "network set default --dns none")
        self.manage(pfds("video", domain("video.test")))
        session = self.with_application()
        self.assert_downlink(answer(self.ue, "video.test", REMOTE, resolver=REMOTE))
        self.assert_downlink(answer(self.ue, "video.test", VIDEO))
        self.assertEqual([self.is_counted(session, remote) for remote in (VIDEO, REMOTE)], [True, False])

    def test_applications_and_their_addresses_outlast_restarts(self):
        self.gateway.do("app set video --domain video.test")
        session = self.add_session(f"--ue {self.ue}")
        self.set_rules(session["id"], rules=[
            {"id": 1, "from_tunnel": 0, "filters": [{"application": "video"}], "action": "to_core"},
            {"id": 2, "action": "to_tunnel", "direction": "downlink"}])
        self.assert_downlink(answer(self.ue, "video.test", VIDEO))
        for number, _ in enumerate(self.restarts(lambda: socket.inet_aton(VIDEO) in self.gateway.learnt())):
            self.station.send(session["teid"], datagram(self.ue, REMOTE))
            self.assert_uplink(session["teid"], datagram(self.ue, VIDEO))
            self.assert_downlink(answer(self.ue, "video.test", f"203.0.113.{20 + number}"))
            self.assert_uplink(session["teid"], datagram(self.ue, f"203.0.113.{20 + number}"))

    def test_the_start_and_the_stop_of_an_application_are_reported(self):
        self.manage(pfds("video", flow(f"permit out ip from {VIDEO} to any")))
        session = self.with_application(p.IE_InactivityDetectionTime(time_value=1), start_of_traffic=1,
                                        stop_of_traffic=1)
        self.assert_carries(session)
        self.assertFalse(self.cp.has_report_within(0.3))
        for _ in range(2):
            self.assert_downlink(datagram(VIDEO, self.ue))
            for trigger, packets in (("START", 0), ("STOPT", 1)):
                report = self.cp.report(session)
                [usage] = usage_in(report)
                self.assertEqual((usage.triggers, usage.counts["down_packets"]), ({trigger}, packets))
                detected = one(report, p.IE_ApplicationDetectionInformation)
                self.assertEqual(one(detected, p.IE_ApplicationId).id, b"video")

    def test_what_cannot_be_detected_is_refused_whole(self):
        good = pfds("good", domain("good.test"))
        for contents, expected in ((p.IE_PFDContents(URL=1, url="http://video.test/"), NOT_SUPPORTED),
                                   (domain("^.*video\\.test$"), INCORRECT), (domain("a..test"), INCORRECT),
                                   (flow("deny out ip from any to any"), INCORRECT), (p.IE_PFDContents(), INCORRECT)):
            self.assert_refused(self.manage(good, pfds("video", contents)), expected, 61)
        self.assertEqual(self.gateway.ask("app list"), [])
        session = self.cp.establish(*self.usual())
        self.assert_refused(self.cp.try_modify(session, pdr(3, "Core", p.IE_ApplicationId(id="good"), far=2)),
                            RULE_FAILURE, 24)
        with self.assertRaisesRegex(AssertionError, "no application 'vido'; define it with `gtpctl app set`"):
            self.set_rules(self.add_session()["id"], rules=[{"id": 1, "filters": [{"application": "vido"}]}])

    def test_predefined_rules_are_activated_and_deactivated(self):
        self.gateway.do(f"app set video --flow permit out ip from {VIDEO} to any")
        self.gateway.do("predefined set blocked --app video --drop")
        run(*self.gateway.command, "predefined", "set", "slow", "--uplink", "1k", "--flow",
            "permit out 17 from any 80,81 to any")
        names = [p.IE_ActivatePredefinedRules(name=name) for name in ("blocked", "slow")]
        bare = pdr(3, "Access", choose(5), ue_ip(self.ue), far=1, precedence=1, urrs=[1])
        ies = [ie for ie in bare.IE_list if not isinstance(ie, p.IE_FAR_Id)]
        session = self.cp.establish(*self.usual([self.ue]), urr(1), p.IE_CreatePDR(IE_list=[*ies, *names]))
        self.gateway.do("predefined del blocked")
        self.gateway.lose_power()
        teid = session.teids[1]
        with self.dropping("session_blocked"), self.dropping("over_rate", 4):
            self.station.send(teid, datagram(self.ue, VIDEO))
            self.station.send(teid, datagram(self.ue, REMOTE, dport=81, payload=bytes(1200)), count=5)
        self.router.receive()
        self.assert_carries(session)
        self.assertEqual(usage_in(self.cp.modify(session, QUERY))[0].counts["up_packets"], 1)

        def update(*more):
            return p.IE_UpdatePDR(IE_list=[p.IE_PDR_Id(id=3), *more])

        self.cp.modify(session, update(*(p.IE_DeactivatePredefinedRules(name=name) for name in ("blocked", "slow"))))
        self.assert_uplink(teid, datagram(self.ue, VIDEO))
        self.assertEqual(usage_in(self.cp.modify(session, QUERY))[0].counts, {})
        self.assert_refused(self.cp.try_modify(session, update(names[0])), RULE_FAILURE, 106)
        # The PDR's own FAR goes before the predefined rule's action.
        self.cp.modify(session, far(3, DROP=1), update(names[1], p.IE_FAR_Id(id=3)))
        with self.dropping("session_blocked"):
            self.station.send(teid, datagram(self.ue, REMOTE, dport=80))
        self.assertRegex(run(*self.gateway.command, "predefined", "list"), r"slow +forward +1k +- +- +permit out 17")
