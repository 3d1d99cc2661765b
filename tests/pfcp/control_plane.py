"""A control plane whose messages scapy encodes and decodes, and the fixture of the tests that use one."""
import itertools
import json
import select
import struct
import tempfile
import time
import unittest
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from scapy.contrib import pfcp as p
from scapy.packet import Packet

from lab import G_PDU, NODE, REMOTE, REMOTE6, Gateway, Peer, Router, datagram, routed, run, udp_socket, wait_for

PORT = 8805
ACCEPTED, REJECTED, NO_SESSION, MANDATORY_MISSING, CONDITIONAL_MISSING, INVALID_LENGTH, INCORRECT = 1, *range(64, 70)
NO_ASSOCIATION, RULE_FAILURE, NO_RESOURCES, NOT_SUPPORTED, ADDRESSES_OCCUPIED = 72, 73, 75, 76, 79
HEARTBEAT, SETUP, UPDATE, NODE_REPORT, SESSION_REPORT = 1, 5, 7, 12, 56
REQUESTS = (HEARTBEAT, SETUP, UPDATE, NODE_REPORT, SESSION_REPORT)

gateway_messages: list[bytes] = []  # All that the gateway sent, for tshark.
_sequence = itertools.count(1)
Holder = TypeVar("Holder")  # Anything with a socket.


def each(message: Packet, kind: type[Packet]) -> Iterator[Packet]:
    """The IEs of a kind, at any depth."""
    for ie in getattr(message, "IE_list", []):
        if isinstance(ie, kind):
            yield ie
        else:
            yield from each(ie, kind)


def one(message: Packet, kind: type[Packet]) -> Packet:
    [found] = each(message, kind)
    return found


def cause(message: Packet) -> int:
    return one(message, p.IE_Cause).cause


def sequence_of(message: bytes) -> bytes:
    return message[12:15] if message[0] & 1 else message[4:7]


def raw_ie(kind: int, value: bytes) -> Packet:
    """For what scapy's layer, which ends at Release 15, does not have."""
    return p.IE_NotImplemented(ietype=kind, data=value)


def by_family(address: str, ipv4_flag: str = "V4", ipv6_flag: str = "V6") -> dict[str, object]:
    return {ipv6_flag: 1, "ipv6": address} if ":" in address else {ipv4_flag: 1, "ipv4": address}


def choose(choose_id: int | None = None) -> Packet:
    return p.IE_FTEID(CH=1, V4=1, **({} if choose_id is None else {"CHID": 1, "choose_id": choose_id}))


def ue_ip(*addresses: str) -> Packet:
    return p.IE_UE_IP_Address(**{key: value for address in addresses for key, value in by_family(address).items()})


def sdf(description: str, **more: int) -> Packet:
    return p.IE_SDF_Filter(FD=1, flow_description=description, **more)


def pdr(number: int, source: str, *pdi: Packet, far: int, precedence: int = 255, qers: Sequence[int] = (),
        urrs: Sequence[int] = (), removal: int = 0) -> Packet:
    ies = [p.IE_PDR_Id(id=number), p.IE_Precedence(precedence=precedence),
           p.IE_PDI(IE_list=[p.IE_SourceInterface(interface=source), *pdi]), p.IE_FAR_Id(id=far)]
    if any(isinstance(ie, p.IE_FTEID) for ie in pdi):
        ies.append(p.IE_OuterHeaderRemoval(header=removal))
    return p.IE_CreatePDR(IE_list=[*ies, *(p.IE_QER_Id(id=n) for n in qers), *(p.IE_URR_Id(id=n) for n in urrs)])


def extended(rule: Packet, *ies: Packet) -> Packet:
    return type(rule)(IE_list=[*rule.IE_list, *ies])


def to_peer(peer: Peer, teid: int, interface: str | int = "Access") -> list[Packet]:
    return [p.IE_DestinationInterface(interface=interface),
            p.IE_OuterHeaderCreation(TEID=teid, **by_family(peer.address, "GTPUUDPIPV4", "GTPUUDPIPV6"))]


TO_CORE = [p.IE_DestinationInterface(interface="Core")]


def far(number: int, forwarding: Sequence[Packet] = (), update: bool = False, **action: int) -> Packet:
    ies = [p.IE_FAR_Id(id=number), p.IE_ApplyAction(**(action or {"FORW": 1}))]
    if forwarding:
        ies.append((p.IE_UpdateForwardingParameters if update else p.IE_ForwardingParameters)(IE_list=list(forwarding)))
    return (p.IE_UpdateFAR if update else p.IE_CreateFAR)(IE_list=ies)


def qer(number: int, *more: Packet) -> Packet:
    return p.IE_CreateQER(IE_list=[p.IE_QER_Id(id=number), p.IE_GateStatus(ul="OPEN", dl="OPEN"), *more])


def urr(number: int, *more: Packet, volume: bool = True, **triggers: int) -> Packet:
    return p.IE_CreateURR(IE_list=[p.IE_URR_Id(id=number), p.IE_MeasurementMethod(VOLUM=volume, DURAT=1),
                                   p.IE_ReportingTriggers(**triggers), *more])


def update_urr(*ies: Packet) -> Packet:
    return p.IE_UpdateURR(IE_list=[p.IE_URR_Id(id=1), *ies])


def redirect(*servers: str) -> Packet:
    kind = 4 if len(servers) == 2 else int(":" in servers[0])
    return raw_ie(38, bytes([kind]) + b"".join(len(one).to_bytes(2, "big") + one.encode() for one in servers))


def validity(seconds: int) -> Packet:
    return raw_ie(181, seconds.to_bytes(4, "big"))


QUERY = p.IE_QueryURR(IE_list=[p.IE_URR_Id(id=1)])
AT_ONCE = p.IE_MeasurementInformation(ISTM=1)


class Usage(NamedTuple):
    urr: int
    sequence: int
    triggers: set[str]
    counts: Counter[str]  # up_bytes, down_bytes, up_packets, down_packets
    seconds: int


def usage_in(message: Packet) -> list[Usage]:
    found = []
    for kind in (p.IE_UsageReport_SMR, p.IE_UsageReport_SDR, p.IE_UsageReport_SRR):
        for report in each(message, kind):
            trigger = one(report, p.IE_UsageReportTrigger)
            counts: Counter[str] = Counter()
            for volume in each(report, p.IE_VolumeMeasurement):
                packets, up, down = struct.unpack("!QQQ", volume.extra_data)
                assert (volume.total, packets) == (volume.uplink + volume.downlink, up + down)
                counts = +Counter(up_bytes=volume.uplink, down_bytes=volume.downlink, up_packets=up, down_packets=down)
            names = {name for name, value in trigger.fields.items() if name.isupper() and value}
            names |= {name for name, bit in {"TEBUR": 2, "QUVTI": 8}.items() if trigger.extra_data[0] & bit}
            found.append(Usage(one(report, p.IE_URR_Id).id, one(report, p.IE_UR_SEQN).number, names, counts,
                               sum(ie.duration for ie in each(report, p.IE_DurationMeasurement))))
    return found


def counts_in(holder: dict) -> Counter[str]:
    """Of a session or a final usage record, as gtpctl prints it."""
    return +Counter({f"{way}_{unit}": holder[f"{way}link"][unit]
                     for way in ("up", "down") for unit in ("packets", "bytes")})


def is_deletion_notice(report: Packet) -> bool:
    """Whether it has PFCPSRReq-Flags with PSDBU."""
    return bytes(raw_ie(161, b"\1")) in (bytes(ie)[:5] for ie in report.IE_list)


class Session(NamedTuple):
    seid: int
    cp_seid: int
    teids: dict[int, int]  # By PDR.
    response: Packet


def teids_in(response: Packet) -> dict[int, int]:
    return {one(created, p.IE_PDR_Id).id: fteid.TEID
            for created in each(response, p.IE_CreatedPDR) for fteid in each(created, p.IE_FTEID)}


class ControlPlane:
    def __init__(self, address: str, node: str = NODE, name: str = "") -> None:
        self.address, self.node = address, (node, PORT)
        self.socket = udp_socket(address, PORT)
        self.recovery = 3_900_000_000
        self.node_id = (p.IE_NodeId(id_type="FQDN", id=name) if name else
                        p.IE_NodeId(id_type="IPv6", ipv6=address) if ":" in address else
                        p.IE_NodeId(id_type="IPv4", ipv4=address))
        self.requests: list[bytes] = []  # The gateway's, which came while we waited for something else.

    @staticmethod
    def encode(body: Packet, seid: int | None = None, sequence: int | None = None) -> bytes:
        fields = {"S": 0} if seid is None else {"S": 1, "seid": seid}
        return bytes(p.PFCP(version=1, seq=next(_sequence) if sequence is None else sequence, **fields) / body)

    def send(self, data: bytes) -> None:
        self.socket.sendto(data, self.node)

    def receive(self) -> bytes:
        gateway_messages.append(self.socket.recv(65535))
        return gateway_messages[-1]

    def response(self) -> bytes:
        while (data := self.receive())[1] in REQUESTS:
            self.requests.append(data)
        return data

    def exchange(self, data: bytes) -> Packet:
        self.send(data)
        # A request that was repeated earlier may be answered twice.
        while sequence_of(response := self.response()) != sequence_of(data):
            pass
        assert response[1] == data[1] + 1
        return p.PFCP(response)

    def ask(self, kind: type[Packet], *ies: Packet, seid: int | None = None) -> Packet:
        return self.exchange(self.encode(kind(IE_list=list(ies)), seid))

    def expect(self, kind: int) -> Packet:
        """The gateway's next request of this kind."""
        while not (waiting := [data for data in self.requests if data[1] == kind]):
            self.requests.append(self.receive())
        self.requests.remove(waiting[0])
        return p.PFCP(waiting[0])

    def has_report_within(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not any(data[1] == SESSION_REPORT for data in self.requests):
            if not select.select([self.socket], [], [], max(0, deadline - time.monotonic()))[0]:
                return False
            self.requests.append(self.receive())
        return True

    def acknowledge(self, report: Packet, session: Session, *more: Packet, cause: int = ACCEPTED) -> None:
        body = p.PFCPSessionReportResponse(IE_list=[p.IE_Cause(cause=cause), *more])
        self.send(self.encode(body, session.seid, report.seq))

    def report(self, session: Session) -> Packet:
        report = self.expect(SESSION_REPORT)
        assert report.seid == session.cp_seid
        self.acknowledge(report, session)
        return report

    def stamp(self) -> Packet:
        return p.IE_RecoveryTimeStamp(timestamp=self.recovery)

    def heartbeat(self) -> int:
        """The gateway's Recovery Time Stamp."""
        return one(self.ask(p.PFCPHeartbeatRequest, self.stamp()), p.IE_RecoveryTimeStamp).timestamp

    def associate(self, *more: Packet) -> Packet:
        return self.ask(p.PFCPAssociationSetupRequest, self.node_id, self.stamp(), *more)

    def release(self) -> Packet:
        return self.ask(p.PFCPAssociationReleaseRequest, self.node_id)

    def establishment(self, *ies: Packet) -> bytes:
        fseid = p.IE_FSEID(seid=0xc0de0000 + next(_sequence), **by_family(self.address, "v4", "v6"))
        return self.encode(p.PFCPSessionEstablishmentRequest(IE_list=[self.node_id, fseid, *ies]), 0)

    def establish(self, *ies: Packet) -> Session:
        return session_from(self.exchange(self.establishment(*ies)))

    def try_modify(self, session: Session, *ies: Packet) -> Packet:
        return self.ask(p.PFCPSessionModificationRequest, *ies, seid=session.seid)

    def modify(self, session: Session, *ies: Packet) -> Packet:
        response = self.try_modify(session, *ies)
        assert (cause(response), response.seid) == (ACCEPTED, session.cp_seid), response.show(dump=True)
        session.teids.update(teids_in(response))
        return response

    def delete(self, session: Session) -> Packet:
        return self.ask(p.PFCPSessionDeletionRequest, seid=session.seid)


def session_from(response: Packet) -> Session:
    assert cause(response) == ACCEPTED, response.show(dump=True)
    return Session(one(response, p.IE_FSEID).seid, response.seid, teids_in(response), response)


def tshark(messages: Sequence[bytes], port: int, *options: str) -> str:
    """What tshark says of these UDP payloads."""
    with tempfile.NamedTemporaryFile() as capture:
        capture.write(struct.pack("<IHH8xII", 0xa1b2c3d4, 2, 4, 65535, 101))  # pcap 2.4, raw IP.
        for message in messages:
            packet = bytes(datagram(NODE, "10.4.0.2", port, port, message))
            capture.write(struct.pack("<8xII", len(packet), len(packet)) + packet)
        capture.flush()
        return run("tshark", "-r", capture.name, *options)


def tshark_fields(messages: Sequence[bytes], port: int, *names: str) -> list[list[str]]:
    """The values of these fields in each message."""
    lines = tshark(messages, port, "-T", "fields", *(f"-e{name}" for name in names))
    return [line.split("\t") for line in lines.splitlines()]


def tshark_faults(messages: Sequence[bytes]) -> str:
    """Lists those that tshark does not take for PFCP, or has any remark on."""
    return tshark(messages, PORT, "-V", "-Y", "!pfcp || _ws.malformed || _ws.expert")


class SocketTest(unittest.TestCase):
    def own(self, holder: Holder) -> Holder:
        """Closes its socket when the test ends."""
        self.addCleanup(holder.socket.close)
        return holder


class PfcpTest(SocketTest):
    """The tests of a class share a gateway. Each has a new association, whose release must remove its sessions."""
    gateway = Gateway()
    ue, ue6 = "10.45.0.2", "fd00:45:0:2::1"

    @classmethod
    def setUpClass(cls) -> None:
        cls.gateway.start()

    @classmethod
    def tearDownClass(cls) -> None:
        cls.gateway.do("detach --purge")
        faults = tshark_faults(gateway_messages)
        assert gateway_messages and not faults, faults
        gateway_messages.clear()

    def setUp(self) -> None:
        self.added: list[int] = []
        self.log_start = len(self.gateway.log())
        self.station = self.own(Peer("192.0.2.2"))
        self.other = self.own(Peer("192.0.2.3"))
        self.router = self.own(Router("core"))
        self.cp = self.own(ControlPlane("10.4.0.2"))
        self.assertEqual(cause(self.cp.associate()), ACCEPTED)

    def tearDown(self) -> None:
        for session in self.added:
            self.gateway.do(f"session del {session}")
        self.cp.release()
        self.gateway.await_sessions(0)

    def configure(self, key: str, value: object) -> None:
        """For this test only."""
        self.addCleanup(self.gateway.configure, key, self.gateway.ask("config get")[key])
        self.gateway.configure(key, value)

    def restarts(self, is_stored: Callable[[], object] = lambda: True) -> Iterator[str]:
        """Yields while the controller is dead, after a resize, and after a power loss. `is_stored` is awaited first."""
        wait_for(is_stored, "the store")
        self.gateway.kill()
        yield "killed"
        self.gateway.attach()
        self.gateway.do("upgrade --max-sessions 2048")
        yield "resized"
        self.gateway.do("upgrade --max-sessions 4096")
        self.gateway.lose_power()
        yield "rebooted"

    def set_rules(self, session: int, **document: object) -> None:
        run(*self.gateway.command, "rules", "set", session, "-", stdin=json.dumps(document))

    def add_session(self, options: str = "") -> dict:
        """One without a control plane, whose peer is the station."""
        added = self.gateway.ask(f"session add --peer {self.station.address} --peer-teid 0x100 {options}")
        self.added.append(added["id"])
        return added

    def assert_refused(self, response: Packet, expected: int, ie: int | None = None) -> None:
        self.assertEqual((cause(response), [one.type for one in each(response, p.IE_OffendingIE)]),
                         (expected, [ie] if ie else []))

    def usual(self, ue: Sequence[str] = (), **rules: Sequence[int]) -> list[Packet]:
        """Uplink PDR and FAR 1, and downlink PDR and FAR 2 to the station's TEID 0x100."""
        address = ue_ip(*(ue or (self.ue, self.ue6)))
        return [pdr(1, "Access", choose(5), address, far=1, **rules), pdr(2, "Core", address, far=2, **rules),
                far(1, TO_CORE), far(2, to_peer(self.station, 0x100))]

    def assert_uplink(self, teid: int, packet: Packet, qfi: int | None = None) -> None:
        self.station.send(teid, packet, qfi)
        self.assertEqual(self.router.receive(), routed(packet))

    def assert_downlink(self, packet: Packet, teid: int = 0x100, qfi: int | None = None,
                        peer: Peer | None = None) -> None:
        self.router.send(packet)
        self.assertEqual((peer or self.station).receive()[:4], (G_PDU, teid, qfi, routed(packet)))

    def assert_relayed(self, source: Peer, teid: int, packet: Packet, target: Peer, target_teid: int,
                       qfi: int | None = None) -> None:
        source.send(teid, packet, qfi)
        got = target.receive()
        self.assertEqual((got.kind, got.teid, got.payload), (G_PDU, target_teid, bytes(packet)))

    def assert_carries(self, session: Session, ue: str = "") -> None:
        ue = ue or self.ue
        remote = REMOTE6 if ":" in ue else REMOTE
        self.assert_uplink(session.teids[1], datagram(ue, remote))
        self.assert_downlink(datagram(remote, ue))

    def carry(self, session: Session, up: int = 0, down: int = 0, size: int = 100) -> Counter[str]:
        """Returns the usage that the packets should come to."""
        self.station.send(session.teids[1], datagram(self.ue, REMOTE, payload=bytes(size - 28)), count=up)
        self.router.send(datagram(REMOTE, self.ue, payload=bytes(size - 28)), count=down)
        for receiver in [self.router] * up + [self.station] * down:
            receiver.receive()
        return +Counter(up_packets=up, up_bytes=up * size, down_packets=down, down_bytes=down * size)

    def reported(self, session: Session) -> Usage:
        [usage] = usage_in(self.cp.report(session))
        return usage

    def await_event(self, name: str) -> str:
        """The fields of this test's first such event, as the log has them."""
        lines = wait_for(lambda: self.events(name), f"the event {name}")
        return lines[0]

    def events(self, name: str) -> list[str]:
        lines = self.gateway.log()[self.log_start:].splitlines()
        return [line.split(f" {name} ")[1] for line in lines if f" {name} " in line]

    @contextmanager
    def dropping(self, reason: str, count: int = 1) -> Iterator[None]:
        before = self.gateway.drops(reason)
        yield
        wait_for(lambda: self.gateway.drops(reason) - before == count, f"{count} drops as {reason}")
