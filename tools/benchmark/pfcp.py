"""The information elements of PFCP (TS 29.244 clause 8) that the benchmark's sessions are made of."""
import struct
from collections.abc import Sequence
from enum import IntEnum

from .commands import BenchError


class Ie(IntEnum):
    """Table 8.1.2-1."""
    CREATE_PDR = 1
    PDI = 2
    CREATE_FAR = 3
    FORWARDING_PARAMETERS = 4
    CREATE_URR = 6
    CREATE_QER = 7
    CAUSE = 19
    SOURCE_INTERFACE = 20
    F_TEID = 21
    SDF_FILTER = 23
    GATE_STATUS = 25
    MBR = 26
    PRECEDENCE = 29
    VOLUME_THRESHOLD = 31
    REPORTING_TRIGGERS = 37
    DESTINATION_INTERFACE = 42
    APPLY_ACTION = 44
    PDR_ID = 56
    F_SEID = 57
    NODE_ID = 60
    MEASUREMENT_METHOD = 62
    URR_ID = 81
    OUTER_HEADER_CREATION = 84
    UE_IP_ADDRESS = 93
    OUTER_HEADER_REMOVAL = 95
    RECOVERY_TIME_STAMP = 96
    MEASUREMENT_INFORMATION = 100
    FAR_ID = 108
    QER_ID = 109
    QFI = 124


class Interface(IntEnum):
    ACCESS = 0
    CORE = 1
    N6_LAN = 2
    CONTROL_PLANE = 3


BEFORE_QOS, COUNT_PACKETS = 0x01, 0x10  # Flags of Measurement Information.
VOLUME_THRESHOLD = 2**50  # Never reached.


def element(kind: Ie, *parts: bytes) -> bytes:
    value = b"".join(parts)
    return struct.pack("!HH", kind, len(value)) + value


def number(kind: Ie, value: int, size: int = 4) -> bytes:
    return struct.pack("!HH", kind, size) + value.to_bytes(size, "big")


def find(message: bytes, wanted: Ie) -> bytes:
    offset = 16 if message[0] & 1 else 8
    while offset < len(message):
        kind, length = struct.unpack_from("!HH", message, offset)
        if kind == wanted:
            return message[offset + 4:offset + 4 + length]
        offset += 4 + length
    raise BenchError(f"a PFCP response lacks the element {wanted.name}: {message.hex()}")


def from_ue(address: int) -> bytes:
    return element(Ie.UE_IP_ADDRESS, struct.pack("!BI", 0x02, address))


def to_ue(address: int) -> bytes:
    return element(Ie.UE_IP_ADDRESS, struct.pack("!BI", 0x06, address))


def sdf_filter(description: str) -> bytes:
    return element(Ie.SDF_FILTER, struct.pack("!BxH", 0x01, len(description)), description.encode())


def qfi(value: int) -> bytes:
    return number(Ie.QFI, value, 1)


def bit_rate(bits_per_second: int) -> bytes:
    """The same maximum in both directions."""
    return element(Ie.MBR, (bits_per_second // 1000).to_bytes(5, "big") * 2)


Tunnel = tuple[int, int]  # A TEID and an IPv4 address.


def pdr(rule_id: int, source: Interface, *matches: bytes, far: int, tunnel: Tunnel | None = None, precedence: int = 255,
        qers: Sequence[int] = (), urrs: Sequence[int] = ()) -> bytes:
    """With a tunnel, it matches the packets that come through it, and removes their outer header."""
    fteid = element(Ie.F_TEID, struct.pack("!BII", 0x01, *tunnel)) if tunnel else b""
    return element(Ie.CREATE_PDR, number(Ie.PDR_ID, rule_id, 2), number(Ie.PRECEDENCE, precedence),
                   element(Ie.PDI, number(Ie.SOURCE_INTERFACE, source, 1), fteid, *matches),
                   number(Ie.OUTER_HEADER_REMOVAL, 0, 1) if tunnel else b"", number(Ie.FAR_ID, far),
                   *(number(Ie.QER_ID, one) for one in qers), *(number(Ie.URR_ID, one) for one in urrs))


def far(rule_id: int, destination: Interface, tunnel: Tunnel | None = None) -> bytes:
    """Forwards, through the tunnel if there is one."""
    header = element(Ie.OUTER_HEADER_CREATION, struct.pack("!HII", 0x0100, *tunnel)) if tunnel else b""
    return element(Ie.CREATE_FAR, number(Ie.FAR_ID, rule_id), number(Ie.APPLY_ACTION, 0x02, 1),
                   element(Ie.FORWARDING_PARAMETERS, number(Ie.DESTINATION_INTERFACE, destination, 1), header))


def qer(rule_id: int, *enforced: bytes) -> bytes:
    """Both gates are open."""
    return element(Ie.CREATE_QER, number(Ie.QER_ID, rule_id), number(Ie.GATE_STATUS, 0, 1), *enforced)


def urr(rule_id: int, flags: int = 0) -> bytes:
    """Measures volume, and reports at a threshold."""
    return element(Ie.CREATE_URR, number(Ie.URR_ID, rule_id), number(Ie.MEASUREMENT_METHOD, 0x02, 1),
                   element(Ie.REPORTING_TRIGGERS, b"\2\0"),
                   element(Ie.VOLUME_THRESHOLD, struct.pack("!BQ", 0x01, VOLUME_THRESHOLD)),
                   number(Ie.MEASUREMENT_INFORMATION, flags, 1) if flags else b"")
