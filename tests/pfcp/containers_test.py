"""The PDU Session Container of a G-PDU that is relayed."""
from scapy.contrib import pfcp as p
from scapy.packet import Packet

from control_plane import PfcpTest, choose, far, qer, raw_ie, to_peer
from lab import DOWNLINK_CONTAINER, REMOTE, UPLINK_CONTAINER, datagram


class Containers(PfcpTest):
    def relayed(self, source: str, destination: str, *more: Packet, qfi: int | None) -> tuple[int | None, int | None]:
        """The type and the QFI with which a G-PDU leaves that came with this QFI in an uplink container."""
        pdi = p.IE_PDI(IE_list=[p.IE_SourceInterface(interface=source), choose()])
        rule = p.IE_CreatePDR(IE_list=[p.IE_PDR_Id(id=3), p.IE_Precedence(precedence=1), pdi, p.IE_FAR_Id(id=3), *more])
        session = self.cp.establish(*self.usual(qers=[1]), qer(1, p.IE_QFI(QFI=1)), qer(2, p.IE_QFI(QFI=7)), rule,
                                    far(3, to_peer(self.other, 0x300, destination)))
        packet = datagram(REMOTE, self.ue)
        self.station.send(session.teids[3], packet, qfi)
        got = self.other.receive()
        self.assertEqual((got.teid, got.payload), (0x300, bytes(packet)))
        self.cp.delete(session)
        return got.container, got.qfi

    def test_none_goes_to_the_control_plane(self) -> None:
        for more in ([], [p.IE_QER_Id(id=2)]):
            self.assertEqual(self.relayed("Access", "CP-function", *more, qfi=5), (None, None))

    def test_indirect_forwarding_makes_it_a_downlink_one(self) -> None:
        self.assertEqual(self.relayed("Access", "Access", qfi=5), (DOWNLINK_CONTAINER, 5))
        self.assertEqual(self.relayed("Access", "Access", qfi=None), (None, None))
        for qfi in (5, None):
            self.assertEqual(self.relayed("Access", "Access", p.IE_QER_Id(id=2), qfi=qfi), (DOWNLINK_CONTAINER, 7))

    def test_an_intermediate_upf_marks_the_downlink_and_keeps_the_uplink(self) -> None:
        self.assertEqual(self.relayed("Core", "Access", p.IE_QER_Id(id=2), qfi=5), (DOWNLINK_CONTAINER, 7))
        self.assertEqual(self.relayed("Access", "Core", p.IE_QER_Id(id=2), qfi=5), (UPLINK_CONTAINER, 5))

    def test_outer_header_removal_may_delete_it(self) -> None:
        deletion = raw_ie(95, b"\0\1")
        self.assertEqual(self.relayed("Core", "Access", deletion, qfi=5), (None, None))
        self.assertEqual(self.relayed("Access", "Core", deletion, p.IE_QER_Id(id=2), qfi=5), (UPLINK_CONTAINER, 7))
