"""A link with no IP on it, for an Ethernet network, and the frames that the tests send over it."""
from scapy.arch.linux import L2Socket
from scapy.layers.l2 import Dot1AD, Dot1Q, Ether
from scapy.packet import Packet

from lab import PATIENCE

BROADCAST = "ff:ff:ff:ff:ff:ff"
EXPERIMENTAL = 0x88b5  # The Ethertype that IEEE 802 keeps for this.


def mac(number: int) -> str:
    return f"02:aa:00:00:00:{number:02x}"


def frame(source: str, destination: str, c_vlan: int = 0, s_vlan: int = 0, size: int = 50, priority: int = 0) -> Packet:
    made = Ether(src=source, dst=destination)
    if s_vlan:
        made /= Dot1AD(vlan=s_vlan)
    if c_vlan:
        made /= Dot1Q(vlan=c_vlan, prio=priority)
    made.lastlayer().type = EXPERIMENTAL
    return made / bytes(size)


class Lan:
    """The hosts on the link. It passes over what the hosts' own kernels send."""

    def __init__(self, link: str) -> None:
        self.socket = L2Socket(iface=link)
        self.socket.ins.settimeout(PATIENCE)

    def send(self, sent: Packet) -> None:
        self.socket.send(sent)

    def receive(self) -> bytes:
        while True:
            data = self.socket.recv_raw()[1]
            if data and data[6:8] == b"\2\xaa":
                return data
