/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The map of compiled rules, for the XDP program and the controller alike. docs/internals/rules.md explains it. */
#ifndef GTPGW_RULES_LAYOUT_H
#define GTPGW_RULES_LAYOUT_H

#include <gtpgw/layout.h>

enum {
    GTPGW_CELL_SIZE = 64,
    GTPGW_CHUNK_CELLS = 1 << 17, /* The map is an array of chunks, which are made on first use. Cell 0 means none. */
    GTPGW_CHUNKS = 1024,
    GTPGW_MAX_RULES = 64,
    GTPGW_MAX_FILTERS = 128,
    GTPGW_RULE_METERS = 3,
    GTPGW_RULE_QUOTAS = 8,
    GTPGW_QUOTA_ACCOUNTS = 6,
};

/*
 * gtpgw_entry.rules is the index of a cell and these flags. Without GTPGW_RULES_DEFAULT, the cell is the first rule to
 * try. With it, the entry has the action of its default rule, and the cell is that rule's account.
 */
#define GTPGW_RULES_DEFAULT (1U << 31)
#define GTPGW_RULES_CHECK_QFI (1U << 30) /* The default rule is only for G-PDUs with the entry's QFI. */
#define GTPGW_RULES_CELL (GTPGW_RULES_CHECK_QFI - 1)
#define GTPGW_RULES_NONE GTPGW_RULES_CELL /* No rule matches: it lies beyond the last chunk. */

/* ---- Accounts ---- */

#define GTPGW_UNLIMITED (~0ULL)

/*
 * What one rule has forwarded. It is all that most packets need, however many meters, thresholds and quotas the rule
 * has, because each of those is turned into a value of `bytes` up to which it has nothing to say.
 */
struct gtpgw_account {
    __u64 packets;
    __u64 bytes;
    __u64 paid;      /* The rule's meters have been charged in advance up to here. The program moves it on. */
    __u64 allowance; /* Below this, no threshold or quota is reached. The controller raises it. */
    __u64 suspects;  /* The signature bits of the packets that an earlier rule might match. */
    __u32 first_rule;
    __u32 session;
    __u32 armed; /* The controller wants to be told when `bytes` reaches the allowance. */
    __u8 spare[4];
    __u64 deadline; /* Unless 0, no quota runs out of time before this, in nanoseconds of the monotonic clock. */
};

/* Where the account of an entry's default rule is put if it can be, so that both are fetched from memory at once. */
static inline __u32 gtpgw_account_home(__u32 entry_home, bool from_core, __u32 slot_mask) {
    return from_core ? entry_home + slot_mask + 1 : entry_home;
}

/*
 * A packet's signature has one bit from each of four ranges. A filter names the bits of one range, of which every
 * packet that it matches has one. The remote end is a G-PDU's destination, and the source of a packet from the core.
 */
#define GTPGW_SIGNATURE_IPV6_MULTICAST (1ULL << 32)
#define GTPGW_SIGNATURE_IPV6_UNICAST (1ULL << 33)

static inline __u64 gtpgw_sign_remote_ipv4(__u8 first_byte) {
    return 1ULL << ((first_byte ^ first_byte >> 5) & 31);
}

static inline __u64 gtpgw_sign_protocol(__u8 protocol) {
    return 1ULL << (36 + ((protocol ^ protocol >> 3) & 3)); /* ICMP, TCP and UDP differ. */
}

static inline __u64 gtpgw_sign_ue_port(__u16 port) {
    return 1ULL << (40 + (port >> 1 & 7)); /* RTP and RTCP are neighbours. */
}

static inline __u64 gtpgw_sign_remote_port(__u16 port) {
    return 1ULL << (48 + (port >> 1 & 15));
}

/* ---- Meters ---- */

/* A meter's times are in sixteenths of a nanosecond, and its cost of a byte has 20 more bits of fraction. */
#define GTPGW_METER_TICKS_PER_NS 16ULL
#define GTPGW_METER_COST_SHIFT 20
#define GTPGW_METER_BURST (250 * 1000000 * GTPGW_METER_TICKS_PER_NS) /* Longer than TCP's least timeout. */

/* One direction of a meter: a token bucket, which is full while `empty_at` is a whole burst or more in the past. */
struct gtpgw_meter {
    __u64 empty_at; /* By gtpgw_meter_time(). Each byte that an account pays for moves it on by `cost`. */
    __u64 cost;
    __u64 advance; /* The most bytes that an account pays for at once. */
};

/* It starts a burst ahead, so that a meter of zeros is full even just after booting. */
static inline __u64 gtpgw_meter_time(__u64 monotonic_ns) {
    return monotonic_ns * GTPGW_METER_TICKS_PER_NS + GTPGW_METER_BURST;
}

/* ---- A session's block: the rules of each side, each followed by its filters, and then the quotas ---- */

/* The flags of an entry that say how to send, which a rule replaces. */
#define GTPGW_RULE_FLAGS                                                                        \
    (GTPGW_ENTRY_PEER | GTPGW_ENTRY_QFI | GTPGW_ENTRY_SEQUENCE | GTPGW_ENTRY_UPLINK_CONTAINER | \
     GTPGW_ENTRY_SET_CONTAINER | GTPGW_ENTRY_REMOVE_CONTAINER)

/* It never changes while a packet can reach it. The fields that an entry has too take the place of the entry's. */
struct gtpgw_rule {
    __u64 qfis; /* A bit for each QFI that it matches, or 0 for all packets. */
    __u8 filters;
    __u8 is_last;
    __u8 action;
    __u8 qfi;
    __u8 dscp;
    __u8 position;     /* Among all rules of its session, for `gtpctl explain`. */
    __u16 sender_path; /* Of the tunnel that its packets come in, for an entry with a strict peer. */
    __u16 flags;
    __u16 path;
    __be32 peer_teid;
    __u32 account;
    __u32 queue;                     /* If it buffers, or did so until lately. */
    __u32 meters[GTPGW_RULE_METERS]; /* 0 ends them. */
    __u16 quotas[GTPGW_RULE_QUOTAS]; /* How many cells further on each lies. 0 ends them. */
    __u32 dropped; /* The account of the packets that its meters and gates drop, if a counter wants them. */
};

/* What a packet has, and what a filter asks of it. */
enum gtpgw_trait {
    GTPGW_TRAIT_IPV4 = 1 << 0,
    GTPGW_TRAIT_IPV6 = 1 << 1,
    GTPGW_TRAIT_IP = 1 << 2,
    GTPGW_TRAIT_PROTOCOL = 1 << 3,
    GTPGW_TRAIT_PORTS = 1 << 4,
    GTPGW_TRAIT_SPI = 1 << 5,
    GTPGW_TRAIT_FLOW_LABEL = 1 << 6,
};

struct gtpgw_filter {
    union gtpgw_address source;
    union gtpgw_address destination;
    __u32 spi;
    __u32 flow_label;
    __u16 source_ports[2]; /* The first and the last. */
    __u16 destination_ports[2];
    __u8 source_length; /* Of the mapped address. */
    __u8 destination_length;
    __u8 traits;
    __u8 protocol;
    __u8 tos;
    __u8 tos_mask;
};

#define GTPGW_QUOTA_DOWNLINK (1U << 31) /* Marks an account of a quota. */

/* Limits on time, and on the sum of some accounts' bytes. Once it is in use, only the limits change. */
struct gtpgw_quota {
    __u64 uplink;
    __u64 downlink;
    __u64 total;
    __u64 expires; /* On the clock of gtpgw_account.deadline. */
    __u32 seconds; /* Unless 0, the first packet brings `expires` forward to this long after it. */
    __u32 accounts[GTPGW_QUOTA_ACCOUNTS]; /* 0 ends them. */
    __u32 continues;                      /* The next cell has more accounts. */
};

/* ---- Queues ---- */

/* Stands for the packets of one rule that the controller holds. */
struct gtpgw_queue {
    __u32 rule;    /* Its id. */
    __u32 pending; /* Handed to the controller, and not yet sent on or dropped. */
    __u16 limit;
    __u8 holding; /* Though the rule forwards now, its packets must wait behind any that are pending. */
};

union gtpgw_cell {
    __u8 bytes[GTPGW_CELL_SIZE];
    struct gtpgw_account account;
    struct gtpgw_meter meter;
    struct gtpgw_rule rule;
    struct gtpgw_filter filter;
    struct gtpgw_quota quota;
    struct gtpgw_queue queue;
};
GTPGW_ASSERT_SIZE(union gtpgw_cell, GTPGW_CELL_SIZE);

#endif
