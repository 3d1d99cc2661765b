"""free5GC's SMF as the control plane. The test is its NRF, UDM, PCF, CHF and AMF, and the base stations."""
import json
import os
import socket
import tempfile
import time
import unittest
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

import sbi
from planes import REMOTE, SLOWNESS, Direct, stop, wait_for
from subscriber import END_MARKER, PING_SIZE, Subscriber, station_socket

SMF = "http://127.0.0.2:8000"
CONTEXTS = SMF + "/nsmf-pdusession/v1/sm-contexts"
SLICE, PLMN = {"sst": 1, "sd": "010203"}, {"mcc": "208", "mnc": "93"}
POOLS = {"internet": "10.45.0.0/16", "ims": "10.46.0.0/16"}
SERVICES = {"UDM": "nudm-sdm", "PCF": "npcf-smpolicycontrol", "CHF": "nchf-convergedcharging", "AMF": "namf-comm"}
AMBR = {"uplink": "100 Mbps", "downlink": "100 Mbps"}
ARP = {"priorityLevel": 8, "preemptCap": "NOT_PREEMPT", "preemptVuln": "PREEMPTABLE"}
POOL_GATEWAY = "10.45.0.1"
ESTABLISHMENT_REQUEST = bytes.fromhex("2e 01 01 c1 ffff 91")  # Of PDU session 1, for IPv4 (TS 24.501).


def configuration(plane: Direct) -> dict[str, Any]:
    timer = {"enable": True, "expireTime": "16s", "maxRetryTimes": 3}
    dnns = [{"dnn": dnn, "pools": [{"cidr": pool.replace("0.0/16", "1.0/24")}]} for dnn, pool in POOLS.items()]
    upf = {"type": "UPF", "nodeID": plane.address, "addr": plane.address,
           "sNssaiUpfInfos": [{"sNssai": SLICE, "dnnUpfInfoList": dnns}],
           "interfaces": [{"interfaceType": "N3", "endpoints": [plane.address], "networkInstances": list(POOLS)}]}
    return {"info": {"version": "1.0.7"}, "logger": {"enable": True, "level": "info"}, "configuration": {
        "smfName": "SMF",
        "sbi": {"scheme": "http", "registerIPv4": "127.0.0.2", "bindingIPv4": "127.0.0.2", "port": 8000},
        "nrfUri": sbi.URI, "serviceNameList": ["nsmf-pdusession"], "plmnList": [PLMN], "t3591": timer, "t3592": timer,
        "snssaiInfos": [{"sNssai": SLICE, "dnnInfos": [{"dnn": dnn, "dns": {"ipv4": REMOTE}} for dnn in POOLS]}],
        "pfcp": dict.fromkeys(("nodeID", "listenAddr", "externalAddr"), plane.subnet + "4"),
        "urrPeriod": 30, "urrThreshold": 500_000, "requestedUnit": 1000,
        "userplaneInformation": {"upNodes": {"gNB": {"type": "AN"}, "UPF": upf}, "links": [{"A": "gNB", "B": "UPF"}]}}}


def rule(name: str, remote: str, precedence: int, group: int, online: bool = False, qos: str = "") -> dict[str, Any]:
    """A PCC rule, as a part of a policy decision (TS 29.512)."""
    flow = {"flowDescription": f"permit out ip from {remote} to assigned", "flowDirection": "BIDIRECTIONAL"}
    decision = {"pccRules": {name: {"pccRuleId": name, "precedence": precedence, "flowInfos": [flow],
                                    "refChgData": [name], "refQosData": [qos] if qos else []}},
                "chgDecs": {name: {"chgId": name, "ratingGroup": group, "online": online, "offline": not online}}}
    rates = dict.fromkeys(("maxbrUl", "maxbrDl", "gbrUl", "gbrDl"), "10 Mbps")
    return decision | ({"qosDecs": {qos: {"qosId": qos, "5qi": 1, "arp": ARP} | rates}} if qos else {})


def tunnel(station: socket.socket, teid: int) -> bytes:
    """In NGAP's aligned PER (TS 38.413), after the bits that give the address's length."""
    return socket.inet_aton(station.getsockname()[0]) + teid.to_bytes(4, "big")


class Functions:
    """The other network functions. `credit` gives the bytes that the CHF grants, by the request's number."""

    def __init__(self) -> None:
        self.online = False
        self.credit: Callable[[int], int] = lambda _: 0
        self.policies: list[dict[str, Any]] = []
        self.transfers: list[bytes] = []
        self.used: list[dict[str, Any]] = []
        self.updates = self.releases = 0

    def answer(self, method: str, path: str, body: bytes) -> sbi.Answer:
        if path.startswith("/nnrf-disc"):
            return sbi.Answer(200, {"nfInstances": [
                {"nfInstanceId": kind, "nfType": kind, "nfServices": [{"serviceName": service, "apiPrefix": sbi.URI}]}
                for kind, service in SERVICES.items() if f"target-nf-type={kind}" in path]})
        if path.startswith("/nnrf-nfm"):
            return sbi.Answer(200, {})
        if "/sm-data" in path:
            profile = {"pduSessionTypes": {"defaultSessionType": "IPV4", "allowedSessionTypes": ["IPV4"]},
                       "sscModes": {"defaultSscMode": "SSC_MODE_1"}, "sessionAmbr": AMBR}
            return sbi.Answer(200, [{"singleNssai": SLICE, "dnnConfigurations": dict.fromkeys(POOLS, profile)}])
        if path.endswith("/sm-policies"):
            self.policies.append(json.loads(body))
            default = {"sessRuleId": "1", "authSessAmbr": AMBR, "authDefQos": {"5qi": 9, "arp": ARP}}
            return sbi.Answer(201, {"sessRules": {"1": default}} | rule("all", "any", 255, 1, self.online), path + "/1")
        if path.endswith("/n1-n2-messages"):
            self.transfers.append(body)
            return sbi.Answer(200, {"cause": "N1_N2_TRANSFER_INITIATED"})
        if "/chargingdata/" in path:
            return self.charge(path.endswith("/release"), json.loads(body).get("multipleUnitUsage", []))
        return sbi.Answer(204) if method == "DELETE" or path.endswith("/delete") else sbi.Answer(201, {}, path + "/1")

    def charge(self, is_release: bool, usages: list[dict[str, Any]]) -> sbi.Answer:
        self.used += [used | {"group": usage["ratingGroup"]} for usage in usages for used in usage["usedUnitContainer"]]
        if is_release:
            self.releases += 1
            return sbi.Answer(204)
        octets = self.credit(self.updates)
        self.updates += 1
        grant = {"triggers": [{"triggerType": "QUOTA_EXHAUSTED", "triggerCategory": "IMMEDIATE_REPORT"}]}
        grant |= {"grantedUnit": {"totalVolume": octets}} if octets else {}
        return sbi.Answer(200, {"multipleUnitInformation": [
            grant | {"ratingGroup": usage["ratingGroup"], "uPFID": usage["uPFID"]} for usage in usages if self.online]})

    def octets(self, group: int = 1) -> tuple[int, ...]:
        return tuple(sum(used.get(key, 0) for used in self.used if used["group"] == group)
                     for key in ("uplinkVolume", "downlinkVolume"))


class Free5gc(unittest.TestCase):
    def setUp(self) -> None:
        self.plane = Direct()
        self.addCleanup(self.plane.close)
        self.plane.host.enter()
        self.gateway = self.plane.gateway
        self.stations = [self.enterContext(station_socket(self.plane.subnet + number)) for number in "23"]
        self.functions = Functions()
        sbi.serve(self.functions.answer)
        self.contexts: dict[Subscriber, str] = {}
        self.notifications: dict[Subscriber, str] = {}

        folder = Path(tempfile.mkdtemp(dir="/run"))
        (folder / "smf.yaml").write_text(yaml.dump(configuration(self.plane)))
        (folder / "routing.yaml").write_text(yaml.dump({"info": {"version": "1.0.7"}}))
        self.log = folder / "smf.log"
        self.smf = self.plane.host.start(os.environ["GTPGW_FREE5GC_SMF"], "-c", folder / "smf.yaml", "-u",
                                         folder / "routing.yaml", log=self.log, cwd=folder, env={"PATH": os.defpath})
        self.addCleanup(stop, self.smf)
        wait_for(lambda: "setup association" in self.log.read_text() or self.smf.poll() is not None, "the association")
        self.assertIsNone(self.smf.poll(), self.log.read_text())
        wait_for(lambda: self.plane.host.run("ss", "-Hlt", "src", SMF.removeprefix("http://")), "the SMF's server")

    def tearDown(self) -> None:
        self.assertIsNone(self.smf.poll(), self.log.read_text()[-2000:])
        self.assertEqual([line for line in self.gateway.log().splitlines() if "pfcp_refused" in line], [])

    def establish(self, dnn: str = "internet") -> Subscriber:
        number, transfers = len(self.functions.policies) + 1, len(self.functions.transfers)
        sbi.post(CONTEXTS, {
            "supi": f"imsi-20893{number:010}", "pduSessionId": 1, "dnn": dnn, "sNssai": SLICE, "servingNfId": "AMF",
            "guami": {"plmnId": PLMN, "amfId": "cafe00"}, "servingNetwork": PLMN, "anType": "3GPP_ACCESS",
            "smContextStatusUri": sbi.URI + "/status", "n1SmMsg": {"contentId": "binary"}}, ESTABLISHMENT_REQUEST)
        wait_for(lambda: len(self.functions.transfers) > transfers, "the session's set-up")
        _, found, after = self.functions.transfers[-1].partition(b"\x01\xf0" + socket.inet_aton(self.plane.address))
        self.assertTrue(found, "the base station is not told of a tunnel to the gateway")
        policy = self.functions.policies[-1]
        subscriber = Subscriber(self.stations[0], policy["ipv4Address"],
                                (int.from_bytes(after[:4], "big"), self.plane.address), number, qfi=1)
        self.notifications[subscriber] = policy["notificationUri"]
        # The response's Location has only a part of the reference.
        self.contexts[subscriber] = f"{CONTEXTS}/{policy['notificationUri'].split('/')[-1]}"
        self.connect(subscriber)
        return subscriber

    def modify(self, subscriber: Subscriber, kind: str, transfer: bytes) -> None:
        sbi.post(self.contexts[subscriber] + "/modify", {"n2SmInfoType": kind, "n2SmInfo": {"contentId": "binary"}},
                 transfer)

    def connect(self, subscriber: Subscriber) -> None:
        self.modify(subscriber, "PDU_RES_SETUP_RSP",
                    b"\0\x03\xe0" + tunnel(subscriber.station, subscriber.teid) + b"\0\1")

    def hand_over(self, subscriber: Subscriber) -> None:
        subscriber.station, subscriber.teid = self.stations[1], subscriber.teid + 100
        self.modify(subscriber, "PATH_SWITCH_REQ", b"\0\x1f" + tunnel(subscriber.station, subscriber.teid) + b"\0\2")

    def decide(self, subscriber: Subscriber, decision: dict[str, Any]) -> None:
        sbi.post(self.notifications[subscriber] + "/update", {"smPolicyDecision": decision})

    def release(self, subscriber: Subscriber) -> None:
        sbi.post(self.contexts.pop(subscriber) + "/release", {})

    def await_grant(self, updates: int) -> None:
        wait_for(lambda: self.functions.updates >= updates, "a request for credit")
        time.sleep(0.3 * SLOWNESS)  # Nothing shows when the grant has reached the user plane.

    def test_the_chf_is_told_what_was_carried(self) -> None:
        subscriber = self.establish()
        self.assertEqual(subscriber.pings(10, 0, (REMOTE, POOL_GATEWAY)), [True] * 10)
        self.assertEqual(subscriber.downlink_qfi, 1)
        self.release(subscriber)
        self.assertEqual(self.functions.octets(), (10 * PING_SIZE, 10 * PING_SIZE))
        self.assertEqual(self.gateway.ask("status")["sessions"], 0)

    def test_an_idle_subscriber_is_paged(self) -> None:
        subscriber = self.establish()
        sbi.post(self.contexts[subscriber] + "/modify", {"upCnxState": "DEACTIVATED"})
        self.assertFalse(subscriber.ping(patience=0.2))
        wait_for(lambda: len(self.functions.transfers) == 2, "paging")
        subscriber.teid += 100
        self.connect(subscriber)
        self.assertTrue(subscriber.await_reply())
        self.assertTrue(subscriber.ping())

    def test_a_handover_moves_every_flow(self) -> None:
        subscriber = self.establish()
        self.decide(subscriber, rule("voice", REMOTE, 10, 2, qos="voice"))
        self.assertTrue(subscriber.ping(POOL_GATEWAY))
        self.hand_over(subscriber)
        self.stations[0].settimeout(SLOWNESS)
        marker = self.stations[0].recv(4096)
        self.assertEqual((marker[1], int.from_bytes(marker[4:8], "big")), (END_MARKER, 1))
        self.assertEqual((subscriber.ping(POOL_GATEWAY), subscriber.downlink_qfi), (True, 1))
        subscriber.qfi = 2
        self.assertEqual((subscriber.ping(), subscriber.downlink_qfi), (True, 2))

    def test_a_session_outlasts_many_calls(self) -> None:
        """The SMF leaves each call's QER behind."""
        subscriber = self.establish()
        for call in range(40):
            name = f"call{call}"
            self.decide(subscriber, rule(name, REMOTE, 10, 2, qos=name))
            self.decide(subscriber, {"pccRules": {name: None}, "qosDecs": {name: None}, "chgDecs": {name: None}})
        self.assertEqual((subscriber.ping(), subscriber.downlink_qfi), (True, 1))

    def start_online(self, credit: Callable[[int], int]) -> tuple[Subscriber, int]:
        """The first packet asks for credit. Also gives the number of replies to it."""
        self.functions.online, self.functions.credit = True, credit
        subscriber = self.establish()
        replies = int(subscriber.ping(patience=0.3))
        self.await_grant(1)
        return subscriber, replies

    def test_a_spent_grant_is_renewed(self) -> None:
        subscriber, replies = self.start_online(lambda _: 10 * PING_SIZE)
        for _ in range(16):
            updates = self.functions.updates
            self.assertTrue(subscriber.ping())
            time.sleep(0.1 * SLOWNESS)
            if self.functions.updates > updates:
                self.await_grant(updates)
        self.assertEqual(self.functions.updates, 4)
        self.release(subscriber)
        self.assertEqual(self.functions.octets()[1], (16 + replies) * PING_SIZE)

    def test_no_more_credit_stops_the_traffic(self) -> None:
        subscriber, _ = self.start_online(lambda number: 0 if number else 10 * PING_SIZE)
        self.assertIn(sum(subscriber.pings(10, 0.05, patience=0.2)), (4, 5))
        self.assertEqual(sum(subscriber.pings(4, 0, patience=0.2)), 0)
        self.assertIn(self.functions.updates, (2, 3))

    def test_no_credit_at_all_stops_the_traffic(self) -> None:
        subscriber, _ = self.start_online(lambda _: 0)
        self.assertEqual(sum(subscriber.pings(4, 0, patience=0.2)), 0)
        self.assertIn(self.functions.updates, (1, 2))

    def test_two_dnns_share_the_core_link(self) -> None:
        self.gateway.do(f"network add ims --core core --pool {POOLS['ims']}")
        for dnn, subnet in (("internet", "10.45."), ("ims", "10.46.")):
            self.assertEqual(self.establish(dnn).pings(4, 0, (REMOTE, subnet + "0.1")), [True] * 4, dnn)


if __name__ == "__main__":
    unittest.main(verbosity=2, warnings="ignore")
