"""What sessions' rules have learnt, and the gateway's named things, on the other gateway of a pair."""
import socket

from scapy.contrib import pfcp as p
from scapy.layers.l2 import Ether

from applications import answer, domain, pfds
from control_plane import ACCEPTED, TO_CORE, cause, choose, far, pdr, qer, raw_ie, redirect, to_peer, ue_ip, urr
from lab import Peer, datagram, run, udp_socket, wait_for
from lan import BROADCAST, Lan, frame, mac
from pair import SERVER, PairTest

NAMED, PREPAID, CALLER = "10.45.2.1", "10.45.2.2", "10.45.2.3"
REVERSE_ARP = 0x8035


class PairFeatures(PairTest):
    def add_lan(self):
        """One segment, with a port for each gateway."""
        run("ip", "link", "add", "lan", "type", "bridge", "mcast_snooping", 0)
        run("sysctl", "net.ipv6.conf.lan.disable_ipv6=1")
        run("ip", "link", "set", "lan", "up")
        for member in self.members:
            port = f"lan{member.number}"
            run("ip", "link", "add", port, "master", "lan", "type", "veth", "peer", "name", "lan", "netns", member.name)
            for side, name in (((), port), (member.inside, "lan")):
                run(*side, "sysctl", f"net.ipv6.conf.{name}.disable_ipv6=1")
                run(*side, "ip", "link", "set", name, "up")
        self.active.do("network add factory --core lan --ethernet")

    def test_a_takeover_keeps_them(self):
        run("ip", "address", "add", "192.0.2.3/24", "dev", "access")
        run("ip", "address", "add", "192.0.2.4/24", "dev", "access")
        run("ip", "address", "add", "198.51.100.3/24", "dev", "core")
        self.add_lan()
        lan, station, rival, portal = Lan("lan"), Peer("192.0.2.3"), Peer("192.0.2.4"), udp_socket("198.51.100.3", 5000)
        resolver = udp_socket("198.51.100.3", 53)
        self.cp.associate(raw_ie(180, b"\0\3set"))
        self.assertEqual(cause(self.cp.ask(p.PFCPPFDManagementRequest, pfds("video", domain("video.test")))), ACCEPTED)
        self.active.do("predefined set blocked --app video --drop")
        down = [far(1, TO_CORE), far(2, to_peer(station, 0x100))]
        named = self.cp.establish(pdr(1, "Access", choose(), ue_ip(NAMED), p.IE_ApplicationId(id="video"), far=1),
                                  pdr(2, "Core", ue_ip(NAMED), far=2), *down)
        prepaid = self.cp.establish(
            pdr(1, "Access", choose(), ue_ip(PREPAID), far=1, urrs=[1]), pdr(2, "Core", ue_ip(PREPAID), far=2), *down,
            far(3, [*TO_CORE, redirect("198.51.100.3")]), urr(1, p.IE_FAR_Id(id=3), volume_quota=1))
        rates = p.IE_GBR(ul=10_000, dl=10_000), p.IE_PacketRate(ULPR=1, ul_time_unit="day", ul_max_packet_rate=3)
        caller = self.cp.establish(*self.usual(CALLER, qers=[1]), qer(1, *rates))
        bridged = [self.active.ask(f"session add --network factory --peer {peer.address} --peer-teid 1")["teid"]
                   for peer in (station, rival)]
        self.active.configure("capacity.paths", "192.0.2.2=1k")

        resolver.sendto(bytes(answer(NAMED, "video.test", SERVER))[28:], (NAMED, 4000))
        station.receive()
        station.send(prepaid.teids[1], datagram(PREPAID, "203.0.113.99"))
        portal.recv(100)
        self.carry(CALLER, caller.teids[1], 3, 0)
        station.send(bridged[0], frame(mac(1), BROADCAST))
        self.assertEqual((lan.receive(), rival.receive().payload), (bytes(frame(mac(1), BROADCAST)),) * 2)
        wait_for(lambda: len(self.standby.stored("id >> 56 = 20")) == 4
                 and self.standby.learnt() == self.active.learnt(), "the standby to have it all")

        self.active.connect(False)
        run("ip", "link", "set", f"lan{self.active.number}", "nomaster")
        self.members.reverse()
        self.active.await_role("active")
        announcement = Ether(lan.receive())
        self.assertEqual((announcement.src, announcement.dst, announcement.type), (mac(1), BROADCAST, REVERSE_ARP))
        self.carry(CALLER, caller.teids[1], 0, 20)
        self.carry(NAMED, named.teids[1], 1, 0)
        portal.sendto(b"top up", (PREPAID, 4000))
        self.assertEqual(socket.inet_ntoa(station.receive().payload[12:16]), "203.0.113.99")
        self.ends.send(CALLER, caller.teids[1], 1, 0)
        rival.send(bridged[1], frame(mac(1), BROADCAST))
        wait_for(lambda: self.active.drops("over_packet_rate") == self.active.drops("mac_in_use") == 1, "two drops")
        lan.send(frame(mac(0x80), mac(1)))
        self.assertEqual(station.receive().payload, bytes(frame(mac(0x80), mac(1))))
        self.assertEqual([rule["name"] for rule in self.active.ask("predefined list")], ["blocked"])
        self.cp.modify(named)
