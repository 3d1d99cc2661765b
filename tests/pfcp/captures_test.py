"""The control-plane half of each public capture, replayed with our addresses and SEIDs put in."""
import os
import socket
import struct
import unittest
from collections.abc import Iterator
from pathlib import Path

from scapy.contrib import pfcp as p
from scapy.layers.inet import IP, UDP
from scapy.packet import Packet
from scapy.utils import rdpcap

from control_plane import (ACCEPTED, HEARTBEAT, PORT, PfcpTest, Session, cause, one, session_from,
                           usage_in)
from lab import ADVERTISEMENT, DOWNLINK_CONTAINER, LOCAL, REMOTE, REMOTE6, SOLICITATION, Peer, datagram, routed

CAPTURES = Path(os.environ.get("GTPGW_CAPTURES", Path(__file__).parents[3] / "shared/captures"))
SETUP_RESPONSE, ESTABLISHMENT, MODIFICATION, DELETION, REPORT_RESPONSE = 6, 50, 52, 54, 57


def sent_by(capture: str, address: str) -> list[bytes]:
    return [bytes(frame[UDP])[8:frame[UDP].len] for frame in rdpcap(str(CAPTURES / capture))
            if IP in frame and frame[IP].src == address and UDP in frame and frame[UDP].dport == PORT]


@unittest.skipUnless(CAPTURES.is_dir(), f"needs the captures in {CAPTURES}")
class Captures(PfcpTest):
    def replay(self, capture: str, ours: dict[str, str]) -> Iterator[tuple[int, Packet]]:
        """Sends what the first of the captured addresses sent, and yields each session message's type and answer."""
        self.cp.release()
        for message in sent_by(capture, next(iter(ours))):
            for theirs, address in ours.items():
                message = message.replace(socket.inet_aton(theirs), socket.inet_aton(address))
            kind = message[1]
            if kind > ESTABLISHMENT:
                message = message[:4] + struct.pack("!Q", self.session.seid) + message[12:]
            if kind in (HEARTBEAT + 1, SETUP_RESPONSE, REPORT_RESPONSE):
                yield from self.answer(message)
                continue
            response = self.cp.exchange(message)
            if kind != HEARTBEAT:
                self.assertEqual(cause(response), ACCEPTED, response.show(dump=True))
            if kind == ESTABLISHMENT:
                self.session: Session = session_from(response)
            if kind >= ESTABLISHMENT:
                yield kind, response

    def answer(self, response: bytes) -> Iterator[tuple[int, Packet]]:
        """Sends a captured response to the gateway's own request, which it first brings about."""
        if response[1] == REPORT_RESPONSE:
            self.router.send(self.held)
        elif response[1] == SETUP_RESPONSE:
            self.cp.release()
            self.gateway.configure("pfcp.connect", self.cp.address)
        else:
            self.gateway.configure("pfcp.heartbeat", 0.01)
        request = self.cp.expect(response[1] - 1)
        if response[1] != REPORT_RESPONSE:
            self.gateway.configure(*(("pfcp.connect", "") if response[1] == SETUP_RESPONSE else ("pfcp.heartbeat", 0)))
        offset = 12 if response[0] & 1 else 4
        self.cp.send(response[:offset] + request.seq.to_bytes(3, "big") + response[offset + 3:])
        if response[1] == REPORT_RESPONSE:
            yield REPORT_RESPONSE, request

    def test_open5gs_smf_in_5g(self) -> None:
        smf = self.own(Peer(self.cp.address))
        ue6 = "2001:db8:cafe:1::2"
        self.held = datagram(REMOTE, self.ue, payload=b"held")
        steps = self.replay("open5gs-5g-roaming-lbo.pcapng",
                            {"127.0.1.4": smf.address, "127.0.0.2": self.station.address})
        self.assertEqual(next(steps)[0], ESTABLISHMENT)
        teids = self.session.teids
        self.assertEqual((set(teids), teids[2]), ({2, 3, 4}, teids[4]))
        self.assertEqual(one(next(steps)[1], p.IE_PDR_Id).id, 1)

        self.assertEqual(next(steps)[0], MODIFICATION)
        self.assertEqual(self.station.receive()[1:4], (1, 1, routed(self.held)))
        self.station.send(teids[2], SOLICITATION, qfi=1)
        self.assertEqual(smf.receive()[1:4], (1, None, bytes(SOLICITATION)))
        smf.send(teids[3], ADVERTISEMENT)
        got = self.station.receive()
        self.assertEqual((got.teid, got.container, got.qfi, got.payload),
                         (1, DOWNLINK_CONTAINER, 1, bytes(ADVERTISEMENT)))
        for ue, remote in ((self.ue, REMOTE), (ue6, REMOTE6)):
            self.assert_uplink(teids[2], datagram(ue, remote), qfi=1)
            self.assert_downlink(datagram(remote, ue), 1, qfi=1)

        self.assertEqual(next(steps)[0], MODIFICATION)
        self.router.send(self.held)
        self.assertEqual(one(self.cp.report(self.session), p.IE_ReportType).DLDR, 1)
        [(kind, response)] = steps
        [usage] = usage_in(response)
        self.assertEqual((kind, dict(usage.counts)), (DELETION, {"down_packets": 3, "down_bytes": 32 + 32 + 52}))

    def test_open5gs_second_smf_in_5g(self) -> None:
        self.assertEqual(list(self.replay("open5gs-5g-roaming-lbo.pcapng", {"127.0.2.4": self.cp.address})), [])

    def test_open5gs_smf_in_4g(self) -> None:
        smf = self.own(Peer(self.cp.address))
        steps = self.replay("open5gs-srsenb.pcapng", {"127.0.0.4": smf.address, "127.0.0.6": self.station.address})
        self.assertEqual(next(steps)[0], ESTABLISHMENT)
        self.assert_uplink(self.session.teids[2], datagram(self.ue, REMOTE))
        self.assert_downlink(datagram(REMOTE, self.ue), 1)
        self.assert_relayed(self.station, self.session.teids[4], SOLICITATION, smf, 1)
        self.assert_relayed(smf, self.session.teids[3], ADVERTISEMENT, self.station, 1)
        self.assertEqual(([kind for kind, _ in steps], self.gateway.session_count()), ([DELETION], 0))

    def test_open5gs_sgwc(self) -> None:
        pgw = self.other
        up, down = datagram(self.ue, REMOTE), datagram(REMOTE, self.ue)
        steps = self.replay("open5gs-srsenb.pcapng",
                            {"127.0.0.3": self.cp.address, "127.0.0.7": pgw.address, "127.0.1.1": self.station.address})
        self.assertEqual([next(steps)[0] for _ in range(2)], [ESTABLISHMENT, MODIFICATION])
        self.assert_relayed(self.station, self.session.teids[2], up, pgw, 2)
        pgw.send(self.session.teids[1], down)
        self.assertEqual(one(self.cp.report(self.session), p.IE_PDR_Id).id, 1)

        self.assertEqual(next(steps)[0], MODIFICATION)
        self.assertEqual(self.station.receive()[1:4], (1, None, bytes(down)))
        self.assert_relayed(pgw, self.session.teids[1], down, self.station, 1)
        self.assertEqual(([kind for kind, _ in steps], self.gateway.session_count()), ([DELETION], 0))

    def test_free5gc_smf(self) -> None:
        # The capture's SMF and base station share an address.
        self.station = self.own(Peer(self.cp.address))
        steps = self.replay("telekom-free5gc.pcap", {"10.200.200.1": self.station.address, "10.200.200.102": LOCAL})
        self.assertEqual(next(steps)[0], ESTABLISHMENT)
        self.assert_uplink(1, datagram("60.60.0.1", REMOTE))
        with self.dropping("no_peer"):
            self.router.send(datagram(REMOTE, "60.60.0.1"))
        self.assertEqual([kind for kind, _ in steps], [MODIFICATION])
        self.assert_downlink(datagram(REMOTE, "60.60.0.1"), 1)
