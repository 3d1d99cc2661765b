"""Rules for the workload's sessions, given through the control socket."""
from collections.abc import Iterable
from typing import Any

from .gateway import Gateway
from .workload import QFI

Rules = dict[str, Any]


def usual(bits_per_second: int, qfis: Iterable[int] = (QFI,)) -> Rules:
    """What decides the subscriber's packets in an Open5GS session, with a rate limit and a usage threshold."""
    charged = {"meters": [1], "counters": [1]}
    gate = {"bits_per_second": bits_per_second}
    return {"rules": [{"id": 4, "from_tunnel": 0, "filters": [{"protocol": 58, "destination": "ff02::2"}],
                       "action": "to_tunnel"},
                      {"id": 1, "action": "to_tunnel", "direction": "downlink", **charged},
                      {"id": 2, "from_tunnel": 0, "qfis": list(qfis), "action": "to_core", **charged}],
            "meters": [{"id": 1, "uplink": gate, "downlink": gate}],
            "counters": [{"id": 1, "threshold": {"total": 100 << 20}}]}


def with_filter(rules: Rules) -> Rules:
    """Adds a port filter on each side that no packet of the workload matches, so that all are classified."""
    sip = {"filters": [{"protocol": 17, "source_ports": {"first": 5060, "last": 5060}}]}
    return {**rules, "rules": [{"id": 10, **sip}, {"id": 11, "from_tunnel": 0, **sip}, *rules["rules"]]}


def give(subject: Gateway, sessions: Iterable[int], rules: Rules) -> None:
    subject.call_for_each("rules.set", ({"id": session, **rules} for session in sessions))
