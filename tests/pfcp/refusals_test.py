"""What a request asks for is refused if it cannot be carried out."""
from scapy.contrib import pfcp as p

from control_plane import (NOT_SUPPORTED, RULE_FAILURE, TO_CORE, PfcpTest, cause, choose, extended, far, pdr, qer,
                           raw_ie, to_peer, urr)

ONE = b"\0\0\0\1"


class Refusals(PfcpTest):
    def test_each_refusal_names_its_ie(self) -> None:
        session = self.cp.establish(*self.usual())
        uplink, tunnel = pdr(3, "Access", choose(), far=1), to_peer(self.other, 9)
        in_rules = [
            *((kind, extended(uplink, raw_ie(kind, ONE))) for kind in (106, 163, 164, 170, 177, 179)),
            *((kind, pdr(3, "Access", choose(), raw_ie(kind, ONE), far=1)) for kind in (131, 154, 255, 294)),
            *((44, p.IE_UpdateFAR(IE_list=[p.IE_FAR_Id(id=2), raw_ie(44, action)]))
              for action in (b"\x22", b"\x82", b"\x04\x02")),  # IPMA, DFRT and BDPN.
            *((kind, far(3, [*tunnel, raw_ie(kind, b"\1")])) for kind in (98, 137, 293)),
            (30, far(3, [*TO_CORE, p.IE_TransportLevelMarking(tos=46 << 2, traffic_class=0xfc)])),
            (84, far(3, [tunnel[0], raw_ie(84, b"\x41\0" + ONE + bytes([192, 0, 2, 3, 1, 0, 5]))])),  # With a C-TAG.
            *((kind, qer(1, raw_ie(kind, b"\1"))) for kind in (97, 251)),
            (94, qer(1, raw_ie(94, b"\5" + b"\0\0\1" * 2))),
            (157, qer(1, p.IE_AveragingWindow(averaging_window=60_001))),
            *((kind, urr(1, raw_ie(kind, ONE))) for kind in (24, 115, 117, 148, 182)),
            (108, urr(1, p.IE_FAR_Id(id=9))),
            (100, urr(1, raw_ie(100, b"\x40"))),
            (37, urr(1, envelope_closure=1)),
            (62, p.IE_CreateURR(IE_list=[p.IE_URR_Id(id=1), p.IE_MeasurementMethod(EVENT=1),
                                         p.IE_ReportingTriggers()])),
            (249, p.IE_Create_BAR(IE_list=[p.IE_BAR_Id(id=1), raw_ie(249, b"\1")])),
        ]
        in_messages = [(49, raw_ie(49, b"\x08")), (60, p.IE_NodeId(id_type="FQDN", id="smf2")),
                       *((kind, raw_ie(kind, ONE)) for kind in (127, 152, 165, 212, 276))]
        for expected, faults in ((RULE_FAILURE, in_rules), (NOT_SUPPORTED, in_messages)):
            for kind, fault in faults:
                self.assert_refused(self.cp.try_modify(session, far(2, tunnel, update=True), fault), expected, kind)
        self.assertEqual(cause(self.cp.ask(p.PFCPAssociationUpdateRequest, self.cp.node_id, raw_ie(238, b"\1"))),
                         NOT_SUPPORTED)
        self.assert_carries(session)

    def test_hints_and_what_asks_for_nothing_are_accepted(self) -> None:
        session = self.cp.establish(
            *self.usual(qers=[1], urrs=[1]), raw_ie(186, b"\1"),
            qer(1, p.IE_GBR(ul=0, dl=0), p.IE_RQI(RQI=0), raw_ie(157, bytes(4))),
            urr(1, p.IE_MeasurementInformation(MBQE=1, MNOP=1), raw_ie(36, bytes(4))))
        self.cp.modify(session, self.cp.node_id, far(2, [raw_ie(98, b"")], update=True))
        self.assert_carries(session)
