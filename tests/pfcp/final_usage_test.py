"""Sessions that end without a Session Deletion Request: their last usage is reported, or else stored."""
import csv
import subprocess
from collections import Counter
from datetime import datetime, timezone

from scapy.contrib import pfcp as p

from control_plane import (ACCEPTED, NO_SESSION, QUERY, SESSION_REPORT, TO_CORE, PfcpTest, Session, cause, counts_in,
                           far, is_deletion_notice, one, pdr, raw_ie, session_from, to_peer, ue_ip, urr, usage_in)
from lab import LOCAL, run, wait_for

IMSI = "001010123456789"
USER_ID = raw_ie(141, bytes.fromhex("01 08 00010121436587f9"))


class FinalUsage(PfcpTest):
    def setUp(self) -> None:
        super().setUp()
        self.gateway.do("usage --collect")

    def delete_by_hand(self, session: Session) -> None:
        self.gateway.do(f"session del {session.seid & 0xffffffff}")

    def records(self, count: int) -> list[dict]:
        wait_for(lambda: len(self.gateway.ask("usage")) >= count, f"{count} records")
        records = self.gateway.ask("usage --collect")
        self.assertEqual(len(records), count, records)
        return records

    def with_fixed_teid(self) -> list[p.IE_Base]:
        return [pdr(1, "Access", p.IE_FTEID(V4=1, TEID=77, ipv4=LOCAL), ue_ip(self.ue), far=1, urrs=[1]),
                pdr(2, "Core", ue_ip(self.ue), far=2, urrs=[1]), far(1, TO_CORE), far(2, to_peer(self.station, 1)),
                urr(1)]

    def test_the_control_plane_hears_of_a_session_that_the_operator_deletes(self) -> None:
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1))
        self.carry(session, 2)
        self.cp.modify(session, QUERY)
        sent = self.carry(session, 3, 4)
        self.delete_by_hand(session)
        report = self.cp.report(session)
        self.assertTrue(is_deletion_notice(report))
        self.assertEqual([usage[:4] for usage in usage_in(report)], [(1, 1, {"TERMR", "TEBUR"}, sent)])
        self.cp.release()
        self.records(0)

    def test_without_a_urr_it_hears_of_the_deletion_and_the_usage_is_stored(self) -> None:
        session = self.cp.establish(*self.usual())
        sent = self.carry(session, 3, 4)
        self.delete_by_hand(session)
        report = self.cp.report(session)
        self.assertTrue(is_deletion_notice(report))
        self.assertEqual(bytes(one(report, p.IE_ReportType))[4], 0x40)  # UISR
        [record] = self.records(1)
        self.assertEqual((record["cause"], counts_in(record)), ("deleted", sent))

    def test_a_stale_session_that_is_replaced_is_reported(self) -> None:
        stale = self.cp.establish(*self.with_fixed_teid())
        stale.teids[1] = 77
        sent = self.carry(stale, 5, 1)
        self.assertEqual(cause(self.cp.associate()), ACCEPTED)
        self.cp.establish(*self.with_fixed_teid())
        report = self.cp.report(stale)
        self.assertTrue(is_deletion_notice(report))
        self.assertEqual(usage_in(report)[0].counts, sent)
        self.records(0)

    def test_no_report_goes_under_the_seid_of_the_session_that_replaces_it(self) -> None:
        request = self.cp.establishment(*self.with_fixed_teid())
        stale = session_from(self.cp.exchange(request))
        stale.teids[1] = 77
        sent = self.carry(stale, 5, 1)
        self.assertEqual(cause(self.cp.associate()), ACCEPTED)
        self.assertEqual(session_from(self.cp.exchange(request)).cp_seid, stale.cp_seid)
        [record] = self.records(1)
        self.assertEqual((record["cause"], record["ue"], counts_in(record)), ("forgotten", [self.ue], sent))
        self.assertFalse(self.cp.has_report_within(0))

    def test_a_release_or_a_restart_leaves_what_was_not_reported(self) -> None:
        def restart() -> None:
            self.cp.recovery += 1
            self.cp.associate()

        for name, end in {"restarted": restart, "released": self.cp.release}.items():
            began = datetime.now(timezone.utc).replace(microsecond=0)
            session = self.cp.establish(*self.usual(urrs=[1, 2]), urr(1), urr(2), USER_ID)
            self.cp.establish(*self.usual(["10.45.9.9"], urrs=[1]), urr(1))
            self.carry(session, 2, 2)
            self.cp.modify(session, QUERY, p.IE_QueryURR(IE_list=[p.IE_URR_Id(id=2)]))
            second_only = self.carry(session, 1)
            self.cp.modify(session, QUERY)
            sent = self.carry(session, 3, 4)
            end()
            self.gateway.await_sessions(0)

            [record] = self.records(1)
            self.assertEqual((record["cause"], record["imsi"], record["owner"], record["session"]),
                             (name, IMSI, "pfcp:10.4.0.2", session.seid & 0xffffffff))
            self.assertEqual({one["id"]: counts_in(one) for one in record["urrs"]}, {1: sent, 2: second_only + sent})
            self.assertEqual(counts_in(record), second_only + sent)
            started, ended = (datetime.fromisoformat(record[key]) for key in ("started", "ended"))
            self.assertTrue(began <= started < ended <= datetime.now(timezone.utc))

    def test_urrs_of_different_pdrs_add_up(self) -> None:
        uplink, _, *fars = self.usual(urrs=[1])
        session = self.cp.establish(uplink, pdr(2, "Core", ue_ip(self.ue), far=2, urrs=[2]), *fars, urr(1), urr(2))
        sent = self.carry(session, 3, 4)
        self.cp.release()
        self.assertEqual(counts_in(self.records(1)[0]), sent)

    def test_a_report_that_is_never_accepted_is_stored(self) -> None:
        threshold = urr(1, p.IE_VolumeThreshold(TOVOL=1, total=300), volume_threshold=1)
        refused = self.cp.establish(*self.usual(urrs=[1]), threshold)
        sent = self.carry(refused, 3)
        self.cp.acknowledge(self.cp.expect(SESSION_REPORT), refused, cause=NO_SESSION)
        self.assertEqual([(record["cause"], counts_in(record)) for record in self.records(1)], [("unconfirmed", sent)])

        unanswered = self.cp.establish(*self.usual(urrs=[1]), threshold)
        sent = self.carry(unanswered, 3)
        self.cp.expect(SESSION_REPORT)
        later = self.carry(unanswered, down=1)
        self.gateway.kill()
        self.gateway.attach()
        self.cp.release()
        self.assertEqual([(record["cause"], counts_in(record)) for record in self.records(2)],
                         [("unconfirmed", sent), ("released", later)])

    def test_with_pfcp_turned_off_only_the_unreported_part_is_stored(self) -> None:
        session = self.cp.establish(*self.usual(urrs=[1]), urr(1))
        self.carry(session, 2)
        self.cp.modify(session, QUERY)
        sent = self.carry(session, down=1)
        self.gateway.configure("pfcp.listen", "")
        self.delete_by_hand(session)
        self.gateway.configure("pfcp.listen", self.cp.node[0])
        self.assertEqual(counts_in(self.records(1)[0]), sent)

    def test_a_deletion_by_the_control_plane_leaves_no_record(self) -> None:
        for rules in ([*self.usual(urrs=[1]), urr(1)], self.usual()):
            session = self.cp.establish(*rules)
            self.carry(session, 1, 1)
            self.cp.delete(session)
        self.records(0)

    def test_records_stay_until_they_are_collected(self) -> None:
        sent: list[Counter[str]] = []
        for count in (1, 2, 3):
            added = self.gateway.ask(f"session add --ue {self.ue} --imsi {IMSI} --peer 192.0.2.2 --peer-teid 1")
            sent.append(self.carry(Session(0, 0, {1: added["teid"]}, None), count, 1))
            self.gateway.do(f"session del {added['id']}")
        rows = list(csv.DictReader(run(*self.gateway.command, "usage").splitlines()))
        self.assertEqual([(row["cause"], row["ue"], int(row["uplink_bytes"])) for row in rows],
                         [("deleted", self.ue, one["up_bytes"]) for one in sent])

        with open("/dev/full", "w") as full:
            failed = subprocess.run([*self.gateway.command, "usage", "--collect"], stdout=full, stderr=subprocess.PIPE)
        self.assertEqual(failed.returncode, 1)
        with self.assertRaisesRegex(AssertionError, "no usage record"):
            self.gateway.do(f"usage --delete-through {int(rows[2]['number']) + 1}")
        for _ in range(2):
            self.gateway.do(f"usage --delete-through {rows[0]['number']}")
        self.gateway.lose_power()
        self.assertEqual([counts_in(record) for record in self.records(2)], sent[1:])
        self.records(0)
