"""Online charging and several DNNs, with Open5GS's SMF and SGW-C. The test is the MME, the PCRF and the OCS.

One gateway is SGW-U and PGW-U, so every packet crosses two sessions. The classes for Open5GS's own user plane show
that the expectations are fair.
"""
import contextlib
import re
import socket
import struct
import tempfile
import time
import unittest
from collections.abc import Callable
from pathlib import Path

import diameter
import open5gs
from diameter import REFUSAL, TERMINATION, UPDATE, grant
from gtpv2 import FTEID, endpoint, fteid, ie, ies_of, message
from planes import PATIENCE, REMOTE, SLOWNESS, Device, Direct, Open5gs, OwnFiles, Plane, stop, wait_for
from subscriber import PING_SIZE, Subscriber, station_socket

MME, SGWC, SMF, GTPC_PORT = "127.0.0.2", "127.0.0.3", "127.0.0.4", 2123
CREATE, MODIFY, DELETE, ACCEPTED = 32, 34, 36, 16
IMSI, CAUSE, APN, AMBR, EBI, INDICATION, PAA, QOS, RAT, SERVING, ULI, BEARER, PDN_TYPE = (
    1, 2, 71, 72, 73, 77, 79, 80, 82, 83, 86, 93, 99)
PLMN = bytes.fromhex("99f907")
DESTINATIONS = (REMOTE, "10.45.0.1")  # The second is answered by the user plane.


class Mme:
    """S11, in GTPv2-C (TS 29.274)."""
    bearer = ie(EBI, b"\5")

    def __init__(self, station: str) -> None:
        self.station = station_socket(station)
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((MME, GTPC_PORT))
        self.socket.settimeout(PATIENCE)
        self.sequence = 0
        self.sessions: dict[Subscriber, int] = {}

    def close(self) -> None:
        self.station.close()
        self.socket.close()

    def ask(self, kind: int, teid: int, *ies: bytes) -> dict[tuple[int, int], bytes]:
        self.sequence += 1
        self.socket.sendto(message(kind, teid, self.sequence, *ies), (SGWC, GTPC_PORT))
        while (data := self.socket.recv(4096))[1] != kind + 1:
            pass
        response = ies_of(data[12:])
        if response[CAUSE, 0][0] != ACCEPTED:
            raise AssertionError(f"message {kind} got cause {response[CAUSE, 0][0]}")
        return response

    def attach(self, apn: str = "internet") -> Subscriber:
        number = self.sequence + 1
        response = self.ask(
            CREATE, 0, ie(IMSI, bytes.fromhex(f"99790000{number:06}f1")), ie(RAT, b"\6"), ie(SERVING, PLMN),
            ie(ULI, b"\x18", PLMN, b"\0\1", PLMN, b"\0\0\0\1"), fteid(10, number, MME), fteid(7, 0, SMF, 1),
            ie(APN, bytes([len(apn)]), apn.encode()), ie(PDN_TYPE, b"\1"), ie(PAA, b"\1", bytes(4)),
            ie(AMBR, struct.pack("!II", 100_000, 100_000)), ie(BEARER, self.bearer, ie(QOS, b"\x24\x09", bytes(20))))
        subscriber = Subscriber(self.station, socket.inet_ntoa(response[PAA, 0][1:5]),
                                endpoint(ies_of(response[BEARER, 0])[FTEID, 0]), number)
        self.sessions[subscriber] = endpoint(response[FTEID, 0])[0]
        self.ask(MODIFY, self.sessions[subscriber],
                 ie(BEARER, self.bearer, fteid(0, number, self.station.getsockname()[0])))
        return subscriber

    def detach(self, subscriber: Subscriber) -> None:
        # The Operation Indication passes the request on to the PGW.
        self.ask(DELETE, self.sessions.pop(subscriber), self.bearer, ie(INDICATION, b"\x08\0\0"))


class CoreTest(unittest.TestCase):
    plane_type: type[Plane]

    def setUp(self) -> None:
        self.plane = self.plane_type()
        self.addCleanup(self.plane.close)
        self.plane.host.enter()
        self.gateway = self.plane.gateway
        self.configuration = open5gs.sample("attach", self.plane)
        self.mme = Mme(self.plane.subnet + "2")
        self.addCleanup(self.mme.close)

    def start_core(self, credit: Callable[[int], bytes] | None = None) -> None:
        self.ocs = diameter.Server(credit)
        self.configuration["smf"]["freeDiameter"]["connect"] = [
            {"identity": diameter.IDENTITY, "address": diameter.ADDRESS}]
        folder = Path(tempfile.mkdtemp(dir="/run"))
        file, self.log = open5gs.write(self.configuration, folder), folder / "core.log"
        self.daemons = {}
        for name in ("smf", "sgwc") if self.gateway else ("upf", "sgwu", "smf", "sgwc"):
            self.daemons[name] = self.plane.host.start(open5gs.BUILD / "src" / name / f"open5gs-{name}d", "-c", file,
                                                       log=self.log)
            self.addCleanup(stop, self.daemons[name])
        wait_for(lambda: open5gs.is_connected(open5gs.read_log(self.log), associations=2, connections=1), "the core")

    def tearDown(self) -> None:
        ended = [name for name, daemon in self.daemons.items() if daemon.poll() is not None]
        self.assertEqual(ended, [], re.findall("FATAL.*", open5gs.read_log(self.log))[:2])


class Charging:
    def await_termination(self) -> None:
        wait_for(lambda: self.ocs.count(TERMINATION) or self.daemons["smf"].poll(), "the end of the Gy session")

    def assert_charged(self, subscriber: Subscriber, pings: int) -> None:
        self.mme.detach(subscriber)
        self.await_termination()
        self.assertEqual(self.ocs.octets(), (pings * PING_SIZE, pings * PING_SIZE))

    def test_grants_that_expire_are_renewed(self) -> None:
        self.start_core(lambda _: grant(octets=1_000_000, validity=3))
        subscriber = self.mme.attach()
        self.assertEqual(sum(subscriber.pings(40, 0.175, DESTINATIONS, patience=0.5)), 40)
        self.assertIn(self.ocs.count(UPDATE), range(2, 5))
        self.assert_charged(subscriber, 40)

    def test_grants_of_time_alone_are_renewed(self) -> None:
        """The SMF tells the user plane nothing of a grant that equals the last."""
        self.start_core(lambda _: grant(seconds=2))
        subscriber = self.mme.attach()
        self.assertEqual(sum(subscriber.pings(30, 0.175, DESTINATIONS, patience=0.5)), 30)
        self.assertIn(self.ocs.count(UPDATE), range(2, 5))
        self.mme.detach(subscriber)
        self.await_termination()
        self.assertIn(sum(request.seconds for request in self.ocs.requests), range(4, 9))

    def test_credit_is_renewed_at_each_threshold(self) -> None:
        """Only the first grant's threshold reaches the user plane."""
        self.start_core(lambda _: grant(octets=20 * PING_SIZE, threshold=10 * PING_SIZE))
        subscriber = self.mme.attach()
        self.assertEqual(sum(subscriber.pings(32, 0.1, DESTINATIONS, patience=0.5)), 32)
        self.assertIn(self.ocs.count(UPDATE), range(5, 8))
        self.assert_charged(subscriber, 32)

    def test_a_spent_grant_is_renewed(self) -> None:
        self.start_core(lambda _: grant(octets=10 * PING_SIZE))
        subscriber = self.mme.attach()
        for updates in range(1, 4):
            self.assertEqual(sum(subscriber.pings(5, 0.05, DESTINATIONS)), 5)
            wait_for(lambda: self.ocs.count(UPDATE) == updates, "a request for credit")
            time.sleep(0.3 * SLOWNESS)  # Nothing shows when the grant has reached the user plane.
        self.assertEqual(self.ocs.count(UPDATE), 3)
        self.assert_charged(subscriber, 15)

    def assert_cut_off_after(self, pings: int) -> None:
        subscriber = self.mme.attach()
        self.assertEqual(sum(subscriber.pings(pings, 0.05, DESTINATIONS)), pings)
        self.await_termination()
        self.assertEqual(sum(subscriber.pings(4, 0, DESTINATIONS, patience=0.2)), 0)
        self.assertEqual(self.ocs.octets(), (pings * PING_SIZE, pings * PING_SIZE))

    def test_a_refusal_stops_the_traffic(self) -> None:
        self.start_core(lambda number: REFUSAL if number else grant(octets=10 * PING_SIZE))
        self.assert_cut_off_after(5)
        self.assertEqual(self.ocs.count(UPDATE), 1)

    def test_the_final_grant_stops_the_traffic(self) -> None:
        self.start_core(lambda _: grant(octets=10 * PING_SIZE, final=True))
        self.assert_cut_off_after(5)
        self.assertEqual(self.ocs.count(UPDATE), 0)

    def test_a_refusal_of_more_time_stops_the_traffic(self) -> None:
        self.start_core(lambda number: REFUSAL if number else grant(octets=1_000_000, seconds=2))
        self.assert_cut_off_after(5)
        self.assertEqual(self.ocs.count(UPDATE), 1)


class Dnns:
    core_side: str

    def test_a_second_dnn_leaves_the_first_alone(self) -> None:
        self.configuration["smf"]["session"] = [{"subnet": "10.45.0.0/16", "gateway": "10.45.0.1", "dnn": "internet"},
                                                {"subnet": "10.46.0.0/16", "gateway": "10.46.0.1", "dnn": "ims"}]
        self.start_core()
        before = self.mme.attach("internet")
        self.assertTrue(before.ping())

        self.gateway.do(f"network add ims {self.core_side} --pool 10.46.0.0/16")
        voice, after = self.mme.attach("ims"), self.mme.attach("internet")
        for subscriber, subnet in ((before, "10.45."), (voice, "10.46."), (after, "10.45.")):
            self.assertTrue(subscriber.address.startswith(subnet), subscriber.address)
            self.assertEqual(subscriber.pings(4, 0, (REMOTE, subnet + "0.1")), [True] * 4, subscriber.address)
        self.assertEqual([session["network"] for session in self.gateway.ask("session list")].count("ims"), 1)

        self.mme.detach(voice)
        self.gateway.do("network del ims")
        self.assertEqual([before.ping(), after.ping(), self.mme.attach("internet").ping()], [True] * 3)


class OneHost(CoreTest):
    plane_type = OwnFiles

    def test_a_subscriber_is_served_and_drained(self) -> None:
        self.start_core(lambda _: grant(octets=1_000_000))
        subscriber = self.mme.attach()
        self.assertEqual(subscriber.pings(3, 0, ("10.45.0.1",)), [True] * 3)
        self.assertEqual(self.gateway.ask(f"explain --ue {subscriber.address}")["downlink"]["verdict"], "forwarded")

        self.gateway.do("drain")
        self.assertRaisesRegex(AssertionError, "got cause", self.mme.attach)
        self.assertEqual(subscriber.pings(2, 0, ("10.45.0.1",)), [True] * 2)
        self.gateway.do("config set pfcp.timeout 0.2")
        self.gateway.do("drain --release")
        wait_for(lambda: self.ocs.octets() == (5 * PING_SIZE, 5 * PING_SIZE), "the last usage to be charged")
        self.assertEqual(self.gateway.ask("usage"), [])

        for _ in range(3):  # The SMF needs longer than one wait to miss its heartbeats.
            with contextlib.suppress(AssertionError):
                wait_for(lambda: "de-associated" in open5gs.read_log(self.log), "the SMF to notice")
        self.gateway.do("drain --stop")
        wait_for(lambda: self.gateway.ask("status")["control_planes"], "a new association")
        self.assertEqual(self.mme.attach().pings(1, 0, ("10.45.0.1",)), [True])


class Open5gsCharging(Charging, CoreTest):
    plane_type = Open5gs


class DirectCharging(Charging, CoreTest):
    plane_type = Direct


class DeviceCharging(Charging, CoreTest):
    plane_type = Device


class DirectDnns(Dnns, CoreTest):
    plane_type, core_side = Direct, "--core core"


class DeviceDnns(Dnns, CoreTest):
    plane_type, core_side = Device, f"--device ims {Device.open_internet}"


if __name__ == "__main__":
    unittest.main(verbosity=2)
