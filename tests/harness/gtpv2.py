"""GTPv2-C (TS 29.274), for the tests that play the neighbours of a real SGW-C."""
import socket
import struct

FTEID = 87


def message(kind: int, teid: int, sequence: int, *ies: bytes) -> bytes:
    body = struct.pack("!II", teid, sequence << 8) + b"".join(ies)
    return struct.pack("!BBH", 0x48, kind, len(body)) + body


def ie(kind: int, *parts: bytes, instance: int = 0) -> bytes:
    return struct.pack("!BHB", kind, sum(map(len, parts)), instance) + b"".join(parts)


def fteid(interface: int, teid: int, address: str, instance: int = 0) -> bytes:
    return ie(FTEID, struct.pack("!BI", 0x80 | interface, teid), socket.inet_aton(address), instance=instance)


def ies_of(body: bytes) -> dict[tuple[int, int], bytes]:
    """By type and instance."""
    found = {}
    while body:
        kind, length, instance = struct.unpack_from("!BHB", body)
        found[kind, instance & 15], body = body[4:4 + length], body[4 + length:]
    return found


def endpoint(value: bytes) -> tuple[int, str]:
    return int.from_bytes(value[1:5], "big"), socket.inet_ntoa(value[5:9])
