"""A scripted Diameter peer (RFC 6733) over TCP: the PCRF on Gx, and the online charging system on Gy (TS 32.299)."""
import socket
import struct
import threading
from collections.abc import Callable
from typing import NamedTuple

IDENTITY, REALM, ADDRESS, PORT = "ocs.localdomain", "localdomain", "127.0.0.9", 3868
GX, GY, VENDOR_3GPP = 16777238, 4, 10415
CAPABILITIES_EXCHANGE, CREDIT_CONTROL = 257, 272
INITIAL, UPDATE, TERMINATION = 1, 2, 3
SUCCESS, CREDIT_LIMIT_REACHED = 2001, 4012
HOST_IP_ADDRESS, AUTH_APPLICATION_ID, SESSION_ID, ORIGIN_HOST, VENDOR_ID = 257, 258, 263, 264, 266
RESULT_CODE, PRODUCT_NAME, ORIGIN_REALM = 268, 269, 296
INPUT_OCTETS, OUTPUT_OCTETS, REQUEST_NUMBER, REQUEST_TYPE, TIME, TOTAL_OCTETS = 412, 414, 415, 416, 420, 421
FINAL_UNIT, GRANTED, USED, VALIDITY_TIME, FINAL_UNIT_ACTION = 430, 431, 446, 448, 449
CREDIT, VOLUME_THRESHOLD = 456, 869


def avp(code: int, value: bytes | str | int, vendor: int = 0) -> bytes:
    data = value.to_bytes(4, "big") if isinstance(value, int) else value.encode() if isinstance(value, str) else value
    body = (vendor.to_bytes(4, "big") if vendor else b"") + data
    flags = 0xc0 if vendor else 0 if code == PRODUCT_NAME else 0x40
    return struct.pack("!II", code, flags << 24 | 8 + len(body)) + body + bytes(-len(body) % 4)


def avps_of(data: bytes) -> dict[int, bytes]:
    found = {}
    while data:
        code, word = struct.unpack_from("!II", data)
        length = word & 0xffffff
        found[code], data = data[12 if word >> 31 else 8:length], data[length + -length % 4:]
    return found


def grant(octets: int = 0, seconds: int = 0, validity: int = 0, threshold: int = 0, final: bool = False) -> bytes:
    units = (avp(TIME, seconds) if seconds else b"") + (avp(TOTAL_OCTETS, octets.to_bytes(8, "big")) if octets else b"")
    return b"".join([avp(GRANTED, units), avp(RESULT_CODE, SUCCESS), avp(VALIDITY_TIME, validity) if validity else b"",
                     avp(VOLUME_THRESHOLD, threshold, VENDOR_3GPP) if threshold else b"",
                     avp(FINAL_UNIT, avp(FINAL_UNIT_ACTION, 0)) if final else b""])


REFUSAL = avp(RESULT_CODE, CREDIT_LIMIT_REACHED)


class Request(NamedTuple):
    """A Credit-Control-Request on Gy, with the units that it says were used."""
    kind: int
    uplink: int
    downlink: int
    seconds: int


class Server:
    """`credit` gives the answer to each request for credit, by the request's number. Without it there is no Gy."""

    def __init__(self, credit: Callable[[int], bytes] | None) -> None:
        self.credit = credit
        self.requests: list[Request] = []
        self.listener = socket.create_server((ADDRESS, PORT))
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self) -> None:
        with self.listener, self.listener.accept()[0] as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            try:
                while len(header := connection.recv(20, socket.MSG_WAITALL)) == 20:
                    length, command, application = struct.unpack_from("!III", header)
                    request = avps_of(connection.recv((length & 0xffffff) - 20, socket.MSG_WAITALL))
                    body = self.answer(command & 0xffffff, application, request)
                    connection.sendall(struct.pack("!II", 1 << 24 | 20 + len(body), command & 0x40ffffff)
                                       + header[8:] + body)
            except ConnectionError:
                pass  # The SMF has been stopped.

    def answer(self, command: int, application: int, request: dict[int, bytes]) -> bytes:
        common = avp(RESULT_CODE, SUCCESS) + avp(ORIGIN_HOST, IDENTITY) + avp(ORIGIN_REALM, REALM)
        if command == CAPABILITIES_EXCHANGE:
            return b"".join([common, avp(HOST_IP_ADDRESS, b"\0\1" + socket.inet_aton(ADDRESS)), avp(VENDOR_ID, 0),
                             avp(PRODUCT_NAME, "test"), avp(AUTH_APPLICATION_ID, GX),
                             avp(AUTH_APPLICATION_ID, GY) if self.credit else b""])
        if command != CREDIT_CONTROL:
            return common
        body = b"".join([avp(SESSION_ID, request[SESSION_ID]), common, avp(AUTH_APPLICATION_ID, application),
                         avp(REQUEST_TYPE, request[REQUEST_TYPE]), avp(REQUEST_NUMBER, request[REQUEST_NUMBER])])
        if application != GY:
            return body
        kind = int.from_bytes(request[REQUEST_TYPE], "big")
        used = avps_of(avps_of(request.get(CREDIT, b"")).get(USED, b""))
        self.requests.append(Request(kind, *(int.from_bytes(used.get(code, b""), "big")
                                             for code in (INPUT_OCTETS, OUTPUT_OCTETS, TIME))))
        return body if kind == TERMINATION else body + avp(CREDIT, self.credit(len(self.requests) - 1))

    def count(self, kind: int) -> int:
        return sum(request.kind == kind for request in self.requests)

    def octets(self) -> tuple[int, int]:
        return sum(request.uplink for request in self.requests), sum(request.downlink for request in self.requests)
