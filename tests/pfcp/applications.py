"""The descriptions of applications, and the DNS answers from which the gateway learns their addresses."""
from scapy.contrib import pfcp as p
from scapy.layers.dns import DNS, DNSQR, DNSRR

from lab import datagram

RESOLVER = "203.0.113.53"


def pfds(name, *contents):
    contexts = [p.IE_PFDContext(IE_list=[one]) for one in contents]
    return p.IE_ApplicationID_PFDs(IE_list=[p.IE_ApplicationId(id=name), *contexts])


def flow(description):
    return p.IE_PFDContents(FD=1, flow=description)


def domain(name):
    return p.IE_PFDContents(DN=1, domain=name)


def answer(ue, name, *addresses, resolver=RESOLVER):
    """It leads to the addresses by an alias, and is compressed as a real one would be."""
    records = DNSRR(rrname=name, type="CNAME", rdata="edge.cdn.test")
    for address in addresses:
        records /= DNSRR(rrname="edge.cdn.test", type="AAAA" if ":" in address else "A", ttl=60, rdata=address)
    return datagram(resolver, ue, 53, 4000, bytes(DNS(qr=1, qd=DNSQR(qname=name), an=records).compress()))
