/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What the steps know about a packet, and what they can decide. */
#pragma once

#include <linux/if_ether.h>

#include <gtpgw/departure_layout.h>

#include "frame.h"
#include "nat/flow.h"

/* It needs the helpers' macros, which frame.h brings. */
#include <bpf/bpf_endian.h>

/*
 * The verifier checks a global function once, whoever calls it, which keeps loading quick. In return the function must
 * test its pointer arguments, and the caller's packet pointers lapse.
 */
#define SUBPROGRAM __attribute__((noinline))
#define STEP SUBPROGRAM enum stage

/* Where a packet goes next. Stages hand on through these rather than call on, as the kernel allows only eight frames.
 */
enum stage {
    GO_ON, /* Nothing is decided yet: the caller takes its next step. */

    RECEIVE,    /* The frame has just arrived. */
    GTP0,       /* A datagram of packet.length bytes for the GTPv0 port of the local address packet.from.scope. */
    DETOUR,     /* An uplink packet that the cached route does not settle. */
    REASSEMBLE, /* A fragment of a UDP datagram for a local address. */
    UNMATCHED,  /* A packet from the core whose address is no entry's key. */
    RELAY,      /* It goes on in the tunnel of packet.from. */
    DELIVER,    /* It goes to the downlink entry in packet.to and packet.to_slot. */
    LOOP_BACK,  /* The frame is finished, and is for one of our own local addresses. */

    TRANSLATE,    /* An uplink packet that lacks only its public source to leave by packet.hop. */
    HAIRPIN,      /* An uplink packet for a public address of its link. It is in packet.flow. */
    FROM_OUTSIDE, /* An IPv4 packet from the core side of a link with a translated network. */

    BRIDGE,   /* An uplink Ethernet frame that has passed its session's rules. */
    FROM_LAN, /* A frame from the link of an Ethernet network. */
    COPY,     /* It is for the collector of packet.to. */

    /* A trial stops at these, since they count, answer or hand over. */
    ANSWER,  /* The frame has become an answer to its sender. */
    DEFER,   /* In XDP: only the tc program can finish it. */
    PASS,    /* No tunnel and no session wants it, and it is unchanged. */
    DROPPED, /* For the reason in packet.drop, which is not counted yet. */

    /* The ends. */
    SEND,       /* The frame is ready to leave by packet.hop. */
    TO_KERNEL,  /* The kernel gets the frame unchanged. After XDP, it shows the frame to the tc program first. */
    REDIRECTED, /* It is on its way: to another CPU, which starts again, or out by the shortcut. */
    SEGMENT,    /* In tc: it has to go through the segmenter, and start again. */
    CLONED,     /* In tc: it has been replaced by its copies, which start again. */
    HELD,       /* It is a fragment, and its bytes wait in a table for the others. */
    DONE,       /* Nothing is left to send: the drop is counted, or a copy is kept. */
};

#define TRY(step)                                       \
    do {                                                \
        const enum stage decided = (step);              \
        if (UNLIKELY(decided != GO_ON)) return decided; \
    } while (0)

/* For a step that XDP leaves to the tc program. */
#define ONLY_IN_TC()              \
    do {                          \
        if (!IN_TC) return DEFER; \
    } while (0)

/* A consistent copy of an entry, without its counters. */
union tunnel {
    struct {
        GTPGW_ENTRY_FIELDS;
    };
    __u64 words[6];
};
GTPGW_ASSERT_SIZE(union tunnel, offsetof(struct gtpgw_entry, packets));

/* An IP header of either family in one form. */
struct flow {
    union gtpgw_address source;
    union gtpgw_address destination;
    __u16 payload; /* Offset of what follows the IP header. */
    __u8 protocol;
    __u8 tos;
    bool ipv6;
    bool fragment;
    bool later_fragment; /* It has no transport header. */
};

/* What rules may ask about the subscriber's packet. */
struct facts {
    struct flow flow;
    __u32 transport; /* Both ports, or the SPI. */
    __u32 flow_label;
    __u16 ip; /* The offset of the IP header, which in an Ethernet frame is not the packet's. */
    __u8 traits;

    /* Of an Ethernet frame, as in a gtpgw_frame_filter. */
    __u16 ethertype;
    __u32 tags[2];
    __u64 source_mac;
    __u64 destination_mac;
};

/* What a session's passage leaves for the checks of departure.h. */
struct passage {
    struct gtpgw_flow_key flow;
    __u16 bytes; /* Of the subscriber's packet. */
    __u8 capacity;
    bool has_flow;
};

/* The steps change nothing behind these first bytes of the subscriber's packet but the MSS, which they can do twice. */
enum { REWRITTEN_IP_BYTES = 128 };

/* What it takes to turn the frame back into the one that came: see defer.h. */
struct arrival {
    struct gtpgw_reinjection reinjection;
    __u32 session;
    __u32 frame_length;
    __u32 ip;
    __u8 headers[MAX_HEADER_OFFSET + 1 + REWRITTEN_IP_BYTES];
};

/*
 * It lives in a map with an element for each CPU, since Linux 6.1 gives a whole chain of calls only 512 bytes of stack.
 * Offsets count from the frame's first byte.
 */
struct packet {
    union tunnel from;    /* The tunnel that it came in, if `tunnelled`. */
    union tunnel to;      /* The tunnel that it leaves in. */
    struct gtpgw_hop hop; /* Where it leaves. */
    __u32 from_slot;
    __u32 to_slot;
    __u32 frame_length;
    __u16 udp;       /* Offset of the UDP header, in GTP. */
    __u16 container; /* Offset of the PDU Session Container, or 0. */
    __u16 ip;        /* Offset of the subscriber's packet, and */
    __u16 length;    /* its length. */
    __u16 vlan;      /* The tag that the frame came with, or 0. */
    __u16 network;
    __u16 mtu;  /* What would have fitted, when it is too big. */
    __u8 outer; /* Offset of the frame's first IP header. */
    __u8 outer_tos;
    bool tunnelled;
    bool serving;       /* Its network is serving, and it came from the plain IP side. */
    bool keeps_ttl;     /* The kernel routes it, before or after us, or we have made it. */
    bool by_fib;        /* It leaves by the core side, for the neighbour in flow.destination. */
    bool by_path;       /* It leaves by the path of `to`. */
    bool translates;    /* It is uplink IPv4 of a translated network. */
    bool is_hairpinned; /* It has been translated for another subscriber. */
    __u8 gtp_flags;
    __u8 gtp_type;
    __u8 qfi;            /* QFI_PRESENT and the QFI of the container that it came with, or 0. */
    __u8 extensions;     /* What its unknown extension headers ask for. */
    bool in_group_frame; /* It came to a broadcast or multicast MAC address. */
    bool is_bridged;     /* It leaves as the subscriber's own Ethernet frame. */
    __u32 table;         /* The routing table that a rule steers it into, or 0. */
    __u32 redirections;  /* The table by which a downlink packet may get another source, or 0. */

    /* These last while the packet goes from one of our tunnels into the next. */
    struct {
        __u32 released_by; /* These three are `rule`, `session` and `passed` of gtpgw_reinjection. */
        __u32 releasing_session;
        __u32 guarantee; /* The meter of the last guaranteed bit rate that it has come under, or 0. */
        __u8 passages;   /* A bit for each element of `passages` that is set. */
        bool is_copy;    /* It is for a collector. */
        __u8 released_after;
        bool released; /* It comes from a buffer, and so waits for no meter and behind no other packet. */
        __u8 loops;
        bool reinjected;  /* It comes from the controller, or from the host's own stack. */
        bool is_admitted; /* It has been through the segmenter or reassembly, which follow the checks of its link. */
        bool is_kept;     /* `arrival` is set. */
        bool is_answer;   /* We have made it. */
        bool is_bare;     /* In tc: it is known not to need the segmenter. */
        bool is_traced;
        bool is_trial; /* See trial.h. */
        bool was_dropped;
        __u8 first_drop; /* The reason, if it was: the frame may since have become the error that says so. */
    } __attribute__((aligned(8))) journey;

    /* These are written before they are read, and so are never cleared. */
    enum gtpgw_drop drop;
    __u32 queue;   /* These three are of the last rule that it has followed: */
    __u32 dropped; /* the account of its drops, and */
    __u32 extras;  /* the cell of its extras, or 0. */
    __u8 paging_policy;
    __u64 sums[2];    /* Of a quota's accounts: uplink and downlink. */
    struct flow flow; /* For one step at a time. */
    struct facts facts;
    union tunnel ahead; /* One that it has yet to reach, in a chain. */
    union {             /* Questions to the kernel. */
        struct bpf_fib_lookup fib;
        struct bpf_sock_tuple tuple;
        struct bpf_xfrm_state association;
        struct bpf_redir_neigh neighbour;
    };
    struct passage passages[2]; /* Out of a tunnel, and into one. */
    struct nat_work nat;
    struct gtpgw_punt punt;
    struct gtpgw_charges charges;
    struct arrival arrival;
};

enum { QFI_PRESENT = 0x80 };

/* The QFI with which a G-PDU leaves a relay, if it has a short container or no optional fields at all. */
static __always_inline __u8 relayed_qfi(__u16 flags, __u8 relay_qfi, __u8 qfi) {
    if (flags & GTPGW_ENTRY_REMOVE_CONTAINER) return 0;
    return (flags & GTPGW_ENTRY_QFI) && (!qfi || (flags & GTPGW_ENTRY_SET_CONTAINER)) ? QFI_PRESENT | relay_qfi : qfi;
}

/* Added to the kind of packet.hop: the packet is too big for it, and may be fragmented. */
enum { HOP_IN_FRAGMENTS = 0x100 };

static __always_inline enum stage drop(struct packet* packet, enum gtpgw_drop reason) {
    if (packet) packet->drop = reason;
    return DROPPED;
}
#define DROP(reason) drop(packet, GTPGW_DROP_##reason)

static __always_inline void forget_release(struct packet* packet) {
    packet->journey.released_by = 0;
    packet->journey.released = false;
}

/* Whether it comes from a link, rather than from the controller or from one of our own tunnels. */
static __always_inline bool is_from_link(const struct packet* packet) {
    return !packet->journey.reinjected && !packet->journey.loops;
}

/* Whether this hook, on this CPU, can redirect the packet by its hop as it is. */
static __always_inline bool goes_directly(const struct packet* packet) {
    return packet->hop.kind == GTPGW_HOP_DIRECT && (IN_TC || LIKELY(packet->hop.xdp_cpus >= GTPGW_ALL_CPUS_BY_STEPS) ||
                                                    bpf_get_smp_processor_id() < packet->hop.xdp_cpus);
}

/* Whether the frame has `needed` bytes. Notes its length, sparing the helper when the first buffer has enough. */
static __always_inline bool frame_holds(context_t* context, struct packet* packet, __u32 needed) {
    __u32 length = buffer_end(context) - buffer_start(context);
    if (UNLIKELY(length < needed)) length = frame_length(context);
    packet->frame_length = length;
    return length >= needed;
}

static __always_inline enum stage resize_frame(context_t* context, struct packet* packet, __u32 length) {
    return move_end(context, length) == 0 ? GO_ON : DROP(no_room);
}

/* Cuts off padding and whatever else follows the subscriber's packet. */
static __always_inline enum stage trim_frame(context_t* context, struct packet* packet) {
    const __u32 end = packet->ip + packet->length;
    return LIKELY(packet->frame_length == end) ? GO_ON : resize_frame(context, packet, end);
}

static __always_inline enum stage make_room(context_t* context, struct packet* packet, __u32 offset, __u32 room) {
    return LIKELY(move_start(context, offset, room) == 0) ? GO_ON : DROP(no_room);
}

/* The half that the controller has published. */
static __always_inline const struct gtpgw_hop* current_hop(const struct gtpgw_next_hop* next) {
    return &next->hops[READ_ONCE(next->current) & 1];
}

static __always_inline void take_hop(struct packet* packet, const struct gtpgw_next_hop* next) {
    const __u64* words = (const __u64*)current_hop(next);
    __u64* copy = (__u64*)&packet->hop;
    copy[0] = words[0];
    copy[1] = words[1];
    copy[2] = words[2];
}
