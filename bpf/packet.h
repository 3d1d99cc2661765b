/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What the steps know about a packet, what they can decide, and how they reach its bytes. */
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <stdbool.h>
#include <stddef.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include <gtpgw/layout.h>

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define READ_ONCE(place) (*(const volatile typeof(place)*)&(place))

/*
 * A step that common packets do not take. The verifier checks a global function once, whoever calls it, which keeps
 * loading quick; in return the function must test its pointer arguments, and the caller's packet pointers lapse.
 */
#define RARE_STEP __attribute__((noinline)) int

/* What a step decided. Steps hand on through these rather than call on, as the kernel allows only eight frames. */
enum outcome {
    GO_ON,     /* Nothing yet: take the next step. */
    PASS,      /* Not ours: the kernel gets the frame unchanged. */
    SEND,      /* The frame is ready to leave by packet.hop. */
    TAKEN,     /* The controller has a copy to finish. */
    DETOUR,    /* An uplink packet that the cached route does not settle. */
    SPREAD,    /* It is on its way to another CPU, which starts again. */
    GTP0,      /* A datagram of packet.length bytes for the GTPv0 port of the local address packet.from.scope. */
    UNMATCHED, /* A packet from the core whose address is no entry's key. */
    RELAY,     /* It goes on in the tunnel of packet.from. */
    DELIVER,   /* It goes to the downlink entry in packet.to and packet.to_slot. */
    ANSWER,    /* The frame has become an answer, which goes back the way the packet came. */
    DROPPED,   /* Plus the reason. */
};
#define DROP(reason) (DROPPED + GTPGW_DROP_##reason)

#define TRY(step)                                       \
    do {                                                \
        const int decided = (step);                     \
        if (UNLIKELY(decided != GO_ON)) return decided; \
    } while (0)

/* A consistent copy of an entry, without its counters. */
union tunnel {
    struct {
        GTPGW_ENTRY_FIELDS;
    };
    __u64 words[6];
};
GTPGW_ASSERT_SIZE(union tunnel, offsetof(struct gtpgw_entry, packets));

/* Scalars only, so that it can be handed to a RARE_STEP. Offsets count from the frame's first byte. */
struct packet {
    union tunnel from;    /* The tunnel that it came in, if `tunnelled`. */
    union tunnel to;      /* The tunnel that it leaves in. */
    struct gtpgw_hop hop; /* Where it leaves. */
    __u32 from_slot;
    __u32 to_slot;
    __u32 frame_length;
    __u16 udp;    /* Offset of the UDP header, in GTP. */
    __u16 ip;     /* Offset of the subscriber's packet, and */
    __u16 length; /* its length. */
    __u16 vlan;   /* The tag that the frame came with, or 0. */
    __u16 network;
    __u16 mtu;  /* What would have fitted, when it is too big. */
    __u8 outer; /* Offset of the frame's first IP header. */
    __u8 outer_tos;
    bool tunnelled : 1;
    bool refed : 1;     /* The controller has fed it in. */
    bool serving : 1;   /* Its network is serving, and it came from the plain IP side. */
    bool by_device : 1; /* It comes from, or goes to, the kernel's routing. */
    __u8 trace;         /* Not 0 if it is traced; then its drop, once it has one. */
    __u8 gtp_flags;
    __u8 gtp_type;
    __u8 qfi;        /* QFI_PRESENT and the QFI of the container that it came with, or 0. */
    __u8 extensions; /* What its unknown extension headers ask for. */
} __attribute__((aligned(8)));

enum { QFI_PRESENT = 0x80 };

/* Added to the kind of packet.hop: the packet is too big for it, and may be fragmented. */
enum { HOP_IN_FRAGMENTS = 0x100 };

/* Headers lie within this many bytes of a frame's start. */
#define MAX_HEADER_OFFSET 2047

/* In assembly, since clang would otherwise copy these pointers as the 32-bit numbers that their C type says. */
#define CONTEXT_POINTER(context, field)                                                                             \
    ({                                                                                                              \
        void* pointer;                                                                                              \
        asm volatile("%0 = *(u32 *)(%1 + %2)" : "=r"(pointer) : "r"(context), "i"(offsetof(struct xdp_md, field))); \
        pointer;                                                                                                    \
    })

/* `size` bytes at `offset`, or null if the frame's first buffer ends sooner. */
static __always_inline void* bytes_at(struct xdp_md* context, __u64 offset, __u32 size) {
    if (!__builtin_constant_p(offset)) {
        barrier_var(offset);
        if (UNLIKELY(offset > MAX_HEADER_OFFSET)) return NULL;
    }
    void* start = CONTEXT_POINTER(context, data) + offset;
    __builtin_assume(start != NULL);
    return LIKELY(start + size <= CONTEXT_POINTER(context, data_end)) ? start : NULL;
}

/* Whether the frame has `needed` bytes. Notes its length, sparing the helper when the first buffer has enough. */
static __always_inline bool frame_holds(struct xdp_md* context, struct packet* packet, __u32 needed) {
    __u32 length = CONTEXT_POINTER(context, data_end) - CONTEXT_POINTER(context, data);
    if (UNLIKELY(length < needed)) length = bpf_xdp_get_buff_len(context);
    packet->frame_length = length;
    return length >= needed;
}

/* Makes the frame `length` bytes long. */
static __always_inline int resize_frame(struct xdp_md* context, __u32 length) {
    const int change = (int)length - (int)bpf_xdp_get_buff_len(context);
    return change == 0 || bpf_xdp_adjust_tail(context, change) == 0 ? GO_ON : DROP(no_room);
}

/* Cuts off padding and whatever else follows the subscriber's packet. */
static __always_inline int trim_frame(struct xdp_md* context, const struct packet* packet) {
    const __u32 end = packet->ip + packet->length;
    return LIKELY(packet->frame_length == end) ? GO_ON : resize_frame(context, end);
}

/* Moves the frame's start so that exactly `room` bytes precede what is now at `offset`. */
static __always_inline int make_room(struct xdp_md* context, __u32 offset, __u32 room) {
    return LIKELY(bpf_xdp_adjust_head(context, (int)offset - (int)room) == 0) ? GO_ON : DROP(no_room);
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
