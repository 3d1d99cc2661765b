"""A real Open5GS SGW-C as the control plane. The test plays its MME and its PGW, in GTPv2-C (TS 29.274)."""
import os
import shutil
import socket
import subprocess
import time
import unittest
from pathlib import Path

from control_plane import PfcpTest
from gtpv2 import FTEID, endpoint, fteid, ie, ies_of, message
from lab import END_MARKER, LOCAL, NODE, REMOTE, Peer, datagram, udp_socket, wait_for

SGWC = os.environ.get("GTPGW_OPEN5GS_SGWCD") or shutil.which("open5gs-sgwcd")
SGWC_ADDRESS, MME, PGW, GTPC_PORT = "10.4.0.3", "127.0.0.2", "127.0.0.4", 2123
CONFIGURATION = f"""
global: {{max: {{ue: 16}}}}
sgwc:
  gtpc: {{server: [{{address: 127.0.0.3}}]}}
  pfcp: {{server: [{{address: {SGWC_ADDRESS}}}], client: {{sgwu: [{{address: {NODE}}}]}}}}
"""
CREATE, MODIFY, DELETE, RELEASE_ACCESS, DOWNLINK_DATA = 32, 34, 36, 170, 176
CAUSE, EBI, BEARER = 2, 73, 93
ACCEPTED, DEFAULT_BEARER = ie(CAUSE, b"\x10\0"), ie(EBI, b"\5")


class Neighbour:
    def __init__(self, address: str) -> None:
        self.socket = udp_socket(address, GTPC_PORT)
        self.teid, self.sequence = 0, 0

    def send(self, kind: int, *ies: bytes, sequence: int | None = None) -> None:
        self.sequence += 1
        number = self.sequence if sequence is None else sequence
        self.socket.sendto(message(kind, self.teid, number, *ies), ("127.0.0.3", GTPC_PORT))

    def receive(self, kind: int) -> tuple[int, dict[tuple[int, int], bytes]]:
        while (data := self.socket.recv(4096))[1] != kind:
            pass
        return int.from_bytes(data[8:11], "big"), ies_of(data[12:])

    def accepted(self, request: int) -> dict[tuple[int, int], bytes]:
        ies = self.receive(request + 1)[1]
        assert ies[CAUSE, 0][0] == 16, ies
        return ies


@unittest.skipUnless(SGWC, "needs open5gs-sgwcd on the PATH, or its path in GTPGW_OPEN5GS_SGWCD")
class Open5gs(PfcpTest):
    def start_sgwc(self) -> Path:
        configuration, log = Path("/run/sgwc.yaml"), Path("/run/sgwc.log")
        configuration.write_text(CONFIGURATION)
        log.write_text("")
        self.sgwc = subprocess.Popen([SGWC, "-c", configuration, "-l", log], stderr=subprocess.DEVNULL)
        self.addCleanup(self.sgwc.kill)
        wait_for(lambda: "PFCP associated" in log.read_text(), "the association")
        return log

    def create_session(self) -> tuple[int, int]:
        """The gateway's TEIDs on S1-U and on S5-U."""
        address = ie(79, b"\1", socket.inet_aton(self.ue))
        self.mme.teid = 0
        self.mme.send(CREATE, ie(1, bytes.fromhex("00010100000000f1")), ie(82, b"\6"), fteid(10, 1, MME),
                      fteid(7, 0, PGW, 1), ie(71, b"\x08internet"), ie(99, b"\1"), address,
                      ie(86, bytes.fromhex("18 00f110 0001 00f110 00000001")),
                      ie(BEARER, DEFAULT_BEARER, ie(80, b"\x24\x09", bytes(20))))
        sequence, request = self.pgw.receive(CREATE)
        self.pgw.teid = endpoint(request[FTEID, 0])[0]
        self.pgw.send(CREATE + 1, ACCEPTED, fteid(7, 2, PGW, 1), address, ie(
            BEARER, DEFAULT_BEARER, ACCEPTED, fteid(5, 0x55, self.other.address, 2)), sequence=sequence)
        response = self.mme.accepted(CREATE)
        self.mme.teid = endpoint(response[FTEID, 0])[0]
        s1, s5 = endpoint(ies_of(response[BEARER, 0])[FTEID, 0]), endpoint(ies_of(request[BEARER, 0])[FTEID, 2])
        self.assertEqual((s1[1], s5[1]), (LOCAL, LOCAL))
        return s1[0], s5[0]

    def modify_bearer(self, teid: int) -> None:
        self.mme.send(MODIFY, ie(BEARER, DEFAULT_BEARER, fteid(0, teid, self.station.address)))
        self.mme.accepted(MODIFY)

    def test_a_session_from_attach_to_detach(self) -> None:
        self.mme, self.pgw = self.own(Neighbour(MME)), self.own(Neighbour(PGW))
        up, down = datagram(self.ue, REMOTE), datagram(REMOTE, self.ue)
        log = self.start_sgwc()
        s1, s5 = self.create_session()
        self.modify_bearer(0x11)
        self.assert_relayed(self.station, s1, up, self.other, 0x55)
        self.assert_relayed(self.other, s5, down, self.station, 0x11)

        self.gateway.kill()
        self.gateway.attach()
        self.mme.send(RELEASE_ACCESS)
        self.mme.accepted(RELEASE_ACCESS)
        self.other.send(s5, down, count=3)
        self.mme.send(DOWNLINK_DATA + 1, ACCEPTED, sequence=self.mme.receive(DOWNLINK_DATA)[0])
        self.modify_bearer(0x12)
        self.assertEqual([self.station.receive()[1:4] for _ in range(3)], [(0x12, None, bytes(down))] * 3)

        first_station, self.station = self.station, self.own(Peer("192.0.2.4"))
        self.modify_bearer(0x13)
        self.assertEqual(first_station.receive()[:2], (END_MARKER, 0x12))
        self.assert_relayed(self.other, s5, down, self.station, 0x13)

        self.mme.send(DELETE, DEFAULT_BEARER, ie(77, b"\x08\0\0"))  # The Operation Indication passes it to the PGW.
        self.pgw.send(DELETE + 1, ACCEPTED, sequence=self.pgw.receive(DELETE)[0])
        self.mme.accepted(DELETE)
        self.assertEqual(self.gateway.session_count(), 0)
        self.assertNotIn("ERROR", log.read_text())

        self.create_session()
        self.sgwc.kill()
        self.sgwc.wait()
        time.sleep(1)  # A Recovery Time Stamp counts whole seconds.
        self.start_sgwc()
        self.gateway.await_sessions(0)
