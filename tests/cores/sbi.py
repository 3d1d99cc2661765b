"""The service-based interface of a 5G core (TS 29.500): JSON over HTTP/2 without TLS."""
import json
import socket
import threading
import urllib.parse
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from h2.config import H2Configuration
from h2.connection import H2Connection
from h2.events import DataReceived, RequestReceived, ResponseReceived, StreamEnded

from planes import PATIENCE, wait_for

ADDRESS = ("127.0.0.10", 8000)
URI = "http://{}:{}".format(*ADDRESS)
PREFACE_SIZE, GOAWAY = 24, 7


class Answer(NamedTuple):
    status: int
    body: Any = None
    location: str = ""


class Connection:
    def __init__(self, transport: socket.socket, is_client: bool) -> None:
        self.transport = transport
        self.transport.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.state = H2Connection(H2Configuration(is_client, header_encoding="ascii"))
        self.state.initiate_connection()

    def send(self, stream: int, headers: dict[str, str], body: bytes) -> None:
        self.state.send_headers(stream, list(headers.items()), end_stream=not body)
        if body:
            self.state.send_data(stream, body, end_stream=True)
        self.transport.sendall(self.state.data_to_send())

    def frames(self) -> Iterator[bytes]:
        """Without GOAWAY, after which h2 would refuse the rest of a response."""
        if not self.state.config.client_side:
            yield self.transport.recv(PREFACE_SIZE, socket.MSG_WAITALL)
        with self.transport.makefile("rb") as stream:
            while header := stream.read(9):
                payload = stream.read(int.from_bytes(header[:3], "big"))
                if header[3] != GOAWAY:
                    yield header + payload
                elif payload[:4] == bytes(4):  # No request was taken up.
                    return

    def messages(self) -> Iterator[tuple[int, dict[str, str], bytes]]:
        headers, bodies = {}, defaultdict(bytes)
        for data in self.frames():
            for event in self.state.receive_data(data):
                if isinstance(event, (RequestReceived, ResponseReceived)):
                    headers[event.stream_id] = dict(event.headers)
                elif isinstance(event, DataReceived):
                    bodies[event.stream_id] += event.data
                    self.state.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
                elif isinstance(event, StreamEnded):
                    yield event.stream_id, headers.pop(event.stream_id), bodies.pop(event.stream_id, b"")
            self.transport.sendall(self.state.data_to_send())


def serve(answer: Callable[[str, str, bytes], Answer]) -> None:
    """Answers at URI in the background, by method, path and body."""
    listener = socket.create_server(ADDRESS)

    def converse(connection: Connection) -> None:
        try:
            for stream, headers, body in connection.messages():
                status, content, location = answer(headers[":method"], headers[":path"], body)
                reply = {":status": str(status), "content-type": "application/json"}
                connection.send(stream, reply | ({"location": URI + location} if location else {}),
                                b"" if content is None else json.dumps(content).encode())
        except ConnectionError:
            pass  # The SMF has been stopped.

    def accept() -> None:
        while True:
            threading.Thread(target=converse, args=[Connection(listener.accept()[0], False)], daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()


def post(uri: str, content: Any, binary: bytes = b"") -> None:
    """`binary` is a NAS or NGAP message, whose Content-Id is "binary"."""
    kind, body = "application/json", json.dumps(content).encode()
    if binary:
        protocol = b"5gnas" if "n1SmMsg" in content else b"ngap"
        kind, body = "multipart/related; boundary=part", (
            b"--part\r\nContent-Type: application/json\r\n\r\n%b\r\n--part\r\nContent-Type: application/vnd.3gpp.%b\r\n"
            b"Content-Id: binary\r\n\r\n%b\r\n--part--\r\n" % (body, protocol, binary))
    parts = urllib.parse.urlsplit(uri)

    def attempt() -> tuple[int, dict[str, str], bytes] | None:
        with socket.create_connection((parts.hostname, parts.port), PATIENCE) as transport:
            connection = Connection(transport, True)
            connection.send(1, {":method": "POST", ":scheme": "http", ":authority": parts.netloc, ":path": parts.path,
                                "content-type": kind}, body)
            return next(connection.messages(), None)

    # free5GC turns a connection away that has been idle for a millisecond.
    _, headers, reply = wait_for(attempt, f"an answer from {uri}")
    if not headers[":status"].startswith("2"):
        raise AssertionError(f"{uri} got status {headers[':status']}: {reply!r}")
