"""Flow records and NAT blocks in IPFIX (RFC 7011 and RFC 8158), as nfdump and tshark read them."""
import json
import shutil
import subprocess
import tempfile
import unittest
from collections import Counter

from control_plane import PfcpTest, tshark, tshark_fields
from lab import REMOTE, REMOTE6, datagram, run, udp_socket, wait_for

IPFIX_PORT, IMSI = 4739, "001010000000007"


class FlowRecords(PfcpTest):
    def setUp(self):
        super().setUp()
        self.collector = udp_socket("10.4.0.2", IPFIX_PORT)
        self.addCleanup(self.collector.close)
        self.configure("ipfix.interval", 0.1)
        self.configure("ipfix.collector", "10.4.0.2")
        self.session = self.add_session(f"--imsi {IMSI} --ue {self.ue} fd00:45:0:2::/64")

    def flows(self, packets):
        """Waits for the records of so many packets, and adds them up by flow."""
        messages, sums = [], Counter()
        while sum(count for (*_, unit), count in sums.items() if unit == "packets") < packets:
            messages.append(self.collector.recv(2000))
            names = ("srcaddr", "srcaddrv6", "dstport", "direction", "packets", "octets")
            [fields] = tshark_fields(messages[-1:], IPFIX_PORT, *(f"cflow.{name}" for name in names))
            ipv4, ipv6, *rest = (field.split(",") if field else [] for field in fields)
            for *flow, counted, octets in zip(ipv4 + ipv6, *rest, strict=True):
                sums.update({(*flow, "packets"): int(counted), (*flow, "bytes"): int(octets)})
        self.assertEqual(tshark(messages, IPFIX_PORT, "-V", "-Y", "!cflow || _ws.malformed"), "")
        self.assertIn(IMSI, tshark(messages, IPFIX_PORT, "-V"))
        return sums

    def test_each_flow_is_counted_once_and_also_while_the_controller_is_down(self):
        self.assert_uplink(self.session["teid"], datagram(self.ue, REMOTE))
        self.assertEqual(self.flows(1), {(self.ue, "5000", "0", "packets"): 1, (self.ue, "5000", "0", "bytes"): 32})
        self.gateway.kill()
        for _ in range(3):
            self.assert_downlink(datagram(REMOTE6, self.ue6, dport=80))
        self.gateway.attach()
        self.assertEqual(self.flows(3), {(REMOTE6, "80", "1", "packets"): 3, (REMOTE6, "80", "1", "bytes"): 156})
        self.gateway.lose_power()
        self.assert_downlink(datagram(REMOTE, self.ue))
        self.assertEqual(self.flows(1)[REMOTE, "5000", "1", "bytes"], 32)

    @unittest.skipUnless(shutil.which("nfcapd"), "needs nfdump")
    def test_nfdump_reads_flows_and_nat_blocks(self):
        self.collector.close()
        folder = self.enterContext(tempfile.TemporaryDirectory())
        nfcapd = subprocess.Popen(["nfcapd", "-b", "10.4.0.2", "-p", str(IPFIX_PORT), "-t", "2", "-w", folder],
                                  stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        self.addCleanup(nfcapd.wait)
        self.addCleanup(nfcapd.kill)
        wait_for(lambda: run("ss", "--no-header", "--udp", "--listening", f"sport = {IPFIX_PORT}"), "nfcapd")
        self.gateway.do("network set default --nat 100.99.0.1")
        self.addCleanup(self.gateway.do, "network set default --nat none")
        self.station.send(self.session["teid"], datagram(self.ue, REMOTE), count=2)

        def records():
            text = subprocess.run(["nfdump", "-R", folder, "-o", "json"], capture_output=True, text=True).stdout
            found = json.loads(text) if text.startswith("[") and "{" in text else []
            return found if sum(one.get("in_packets", 0) for one in found) == 2 else None

        found = wait_for(records, "nfdump's records")
        [block] = (one for one in found if "src4_xlt_ip" in one)
        self.assertEqual((block["src4_addr"], block["src4_xlt_ip"]), (self.ue, "100.99.0.1"))
        self.assertEqual({(one["src4_addr"], one["dst4_addr"], one["dst_port"]) for one in found if one is not block},
                         {(self.ue, REMOTE, 5000)})
        self.assertIn(f"{int(IMSI):x}", run("nfdump", "-R", folder, "-o", "raw"))
