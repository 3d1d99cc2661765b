/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What the NAT knows about a packet. */
#pragma once

#include <linux/types.h>
#include <stdbool.h>

/* An address and a port, as on the wire. */
struct nat_end {
    __be32 address;
    __be16 port;
    __u16 padding;
};

/* One packet's view of a mapping. Whoever looks for the mapping fills in one end, and gets the other. */
struct nat_flow {
    struct nat_end inside;
    struct nat_end outside;
    __u64 mapping;  /* As it was read at */
    __u32 position; /* this position. */
    __u32 protocol; /* As in a mapping, and with GTPGW_NAT_ROUTED if that applies. */
    __u32 session;  /* Only needed for a routed address, and to make a mapping. */
    __u32 now;
    __u16 network;
    __u16 remote; /* The hash of the far end. */
    __u8 tcp_flags;

    /* What a search has seen on its way. */
    bool has_vacancy; /* `outside`, `mapping` and `position` then belong to the first free port. */
    __u8 blocks;
    __u32 live;
    __u32 last_block; /* Its first position. */
};

/* The part of struct packet that is for the NAT. It is written before it is read. */
struct nat_work {
    struct nat_flow flow;
    struct nat_end own_end;  /* The subscriber's end, as the packet has it now. */
    struct nat_end original; /* The source that a hairpinned packet came with. */
    __u32 end;               /* Of the subscriber's packet. */
    __u16 header;            /* Offset of the IP header that has own_end, which in an ICMP error is the quoted one. */
    __be16 fragment_id;      /* These two are as the packet came, and tell its datagram from others. */
    __u16 arrival_network;
    __u8 shape;
    bool is_source; /* own_end is that header's source. */
};
