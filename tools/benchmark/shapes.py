"""Shapes: the rules that real control planes give a subscriber.

Each function returns the rules of the subscriber's PFCP sessions. `limit` is the element of every rate limit.
"""
from collections.abc import Callable
from ipaddress import IPv4Address
from typing import NamedTuple

from . import control_plane, testbed
from .pfcp import BEFORE_QOS, COUNT_PACKETS, Interface, far, from_ue, pdr, qer, qfi, sdf_filter, to_ue, urr
from .workload import QFI, Session

ACCESS, CORE = Interface.ACCESS, Interface.CORE
GATEWAY = int(testbed.ACCESS.address)
ANY_FLOW = sdf_filter("permit out ip from any to assigned")
ROUTER_SOLICITATIONS = sdf_filter("permit out 58 from ff02::2/128 to assigned")
LAST = 65535  # The precedence of Open5GS's default rules.
VOICE_QFI = 1
S5_DOWNLINK_BIT, S5_UPLINK_BIT = 1 << 29, 1 << 30  # Flipped in a subscriber's TEID, they give those of its S5 bearer.


def open5gs(session: Session, limit: bytes) -> list[bytes]:
    """Open5GS's default 5G session: a rate limit, a usage rule, and a filter that hands router solicitations over."""
    ue, teid, peer = session
    return [pdr(1, CORE, to_ue(ue), far=1, precedence=LAST, qers=[1], urrs=[1])
            + pdr(2, ACCESS, qfi(QFI), tunnel=(teid, GATEWAY), far=2, precedence=LAST, qers=[1])
            + pdr(4, ACCESS, ROUTER_SOLICITATIONS, tunnel=(teid, GATEWAY), far=3)
            + far(1, ACCESS, (teid, peer)) + far(2, CORE)
            + far(3, Interface.CONTROL_PLANE, (teid, int(control_plane.ADDRESS)))
            + qer(1, limit, qfi(QFI)) + urr(1)]


def voice(session: Session, limit: bytes) -> list[bytes]:
    """Open5GS's session during a call. The workload's packets miss the call's filters, and take the default flow."""
    call = [sdf_filter(f"permit out 17 from 203.0.113.5 to {IPv4Address(session.ue)} {port}")
            for port in (20002, 20003)]
    [default] = open5gs(session, limit)
    return [default + pdr(5, CORE, *call, far=1, precedence=5, qers=[2], urrs=[2])
            + pdr(6, ACCESS, qfi(VOICE_QFI), *call, tunnel=(session.teid, GATEWAY), far=2, precedence=6, qers=[2])
            + qer(2, limit, qfi(VOICE_QFI)) + urr(2)]


def sdcore(session: Session, limit: bytes) -> list[bytes]:
    """SD-Core's default session: every packet meets its flow's rate limit and the session's."""
    ue, teid, peer = session
    return [pdr(1, ACCESS, from_ue(ue), ANY_FLOW, tunnel=(teid, GATEWAY), far=1, qers=[1, 3])
            + pdr(2, CORE, to_ue(ue), ANY_FLOW, far=2, qers=[2, 3])
            + far(1, Interface.N6_LAN) + far(2, ACCESS, (teid, peer))
            + b"".join(qer(rule_id, limit, qfi(QFI)) for rule_id in (1, 2, 3))]


def free5gc(session: Session, limit: bytes) -> list[bytes]:
    """free5GC's default session with charging: a rate limit and three usage rules, of which one measures before QoS."""
    ue, teid, peer = session
    return [pdr(1, ACCESS, from_ue(ue), ANY_FLOW, tunnel=(teid, GATEWAY), far=1, qers=[2, 1], urrs=[1, 2, 7])
            + pdr(2, CORE, to_ue(ue), ANY_FLOW, far=2, qers=[2, 1], urrs=[1, 2, 7])
            + far(1, CORE) + far(2, ACCESS, (teid, peer)) + qer(1, limit, qfi(QFI)) + qer(2, qfi(QFI))
            + urr(1, BEFORE_QOS | COUNT_PACKETS) + urr(2, COUNT_PACKETS) + urr(7)]


def epc(session: Session, limit: bytes) -> list[bytes]:
    """4G with the gateway as both SGW-U and PGW-U: two sessions that an S5 bearer joins, the second with a limit."""
    ue, teid, peer = session
    s5_uplink, s5_downlink = (teid ^ S5_UPLINK_BIT, GATEWAY), (teid ^ S5_DOWNLINK_BIT, GATEWAY)
    serving = (pdr(1, ACCESS, tunnel=(teid, GATEWAY), far=1) + pdr(2, CORE, tunnel=s5_downlink, far=2)
               + far(1, CORE, s5_uplink) + far(2, ACCESS, (teid, peer)))
    anchor = (pdr(1, ACCESS, from_ue(ue), tunnel=s5_uplink, far=1, qers=[1]) + pdr(2, CORE, to_ue(ue), far=2, qers=[1])
              + far(1, CORE) + far(2, ACCESS, s5_downlink) + qer(1, limit))
    return [serving, anchor]


class Shape(NamedTuple):
    rules: Callable[[Session, bytes], list[bytes]] | None  # A plain session has none, and is imported without PFCP.
    sessions_per_subscriber: int = 1


PLAIN = "plain"
SHAPES = {PLAIN: Shape(None), "open5gs": Shape(open5gs), "voice": Shape(voice), "sdcore": Shape(sdcore),
          "free5gc": Shape(free5gc), "epc": Shape(epc, sessions_per_subscriber=2)}
