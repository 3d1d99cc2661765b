/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The maps of compiled rules, for the XDP program and the controller alike. docs/rules.md explains them. */
#ifndef GTPGW_POLICY_LAYOUT_H
#define GTPGW_POLICY_LAYOUT_H

#include <gtpgw/layout.h>

/* Each map is an array of chunks that are made on first use. Index 0 means none. */
enum {
    GTPGW_ACCOUNT_CHUNK = 1 << 17, /* Elements in a chunk of `accounts`, and of `rule_lists`. */
    GTPGW_RULE_CHUNK = 1 << 16,
    GTPGW_CHUNKS = 1024,
    GTPGW_MAX_RULE_LIST = 128,
    GTPGW_RULE_ACCOUNTS = 11,
    GTPGW_RULE_QUOTAS = 8,
};

/*
 * gtpgw_entry.policy is an index and these flags. With none of them, the index is that of the first rule to try. With
 * any, the entry's own action stands unless a check fails; the rules are then at the index, or, if that is an
 * account's, where its element of `rule_lists` says.
 */
#define GTPGW_POLICY_METER (1U << 28)           /* The index is an account, whose meter applies. */
#define GTPGW_POLICY_COUNT (1U << 29)           /* The index is an account, whose counter applies. */
#define GTPGW_POLICY_CHECK_QFI (1U << 30)       /* The G-PDU must have the entry's QFI. */
#define GTPGW_POLICY_CHECK_MULTICAST (1U << 31) /* The packet must not be IPv6 multicast. */
#define GTPGW_POLICY_ACCOUNT (GTPGW_POLICY_METER | GTPGW_POLICY_COUNT)
#define GTPGW_POLICY_INDEX (GTPGW_POLICY_METER - 1)
#define GTPGW_POLICY_NO_RULES GTPGW_POLICY_INDEX /* It lies beyond the last chunk. */

/* ---- The map `accounts`. It outlasts upgrades that replace the other maps, so it refers to none of them. ---- */

/* A meter's times are in sixteenths of a nanosecond, and its cost of a byte has 20 more bits of fraction. */
#define GTPGW_METER_TICKS_PER_NS 16ULL
#define GTPGW_METER_COST_SHIFT 20
#define GTPGW_METER_BURST (250 * 1000000 * GTPGW_METER_TICKS_PER_NS) /* Longer than TCP's least timeout. */
#define GTPGW_METER_CREDIT (50 * 1000000 * GTPGW_METER_TICKS_PER_NS) /* What one reading of the clock allows. */
#define GTPGW_NO_ALARM (~0ULL)

/* One direction of a meter, of a counter, or of both, in one cache line. */
struct gtpgw_account {
    __u64 due;     /* When all that the meter has let through will have been paid for. */
    __u64 allowed; /* A time that has passed. Until `due` is later, no packet needs the clock. */
    __u64 cost;
    __u64 packets;
    __u64 bytes;
    __u64 alarm;   /* The controller is told when `bytes` reaches it. */
    __u32 session; /* 0 in a free account. */
    __u32 meter;
    __u32 counter;
    __u8 direction;
    __u8 has_meter;
    __u8 has_counter;
    __u8 padding;
};
GTPGW_ASSERT_SIZE(struct gtpgw_account, 64);

/* Where the account of the entry in this slot is put if it can be, so that both are fetched from memory at once. */
static inline __u32 gtpgw_account_home(__u32 slot, int from_core) {
    return 2 * slot + (from_core ? 1 : 0);
}

/* ---- The map `rules` ---- */

/* What a packet has, and what a rule asks of it. */
enum gtpgw_trait {
    GTPGW_TRAIT_IPV4 = 1 << 0,
    GTPGW_TRAIT_IPV6 = 1 << 1,
    GTPGW_TRAIT_IP = 1 << 2,
    GTPGW_TRAIT_PROTOCOL = 1 << 3,
    GTPGW_TRAIT_PORTS = 1 << 4,
    GTPGW_TRAIT_SPI = 1 << 5,
    GTPGW_TRAIT_FLOW_LABEL = 1 << 6,
};

enum { GTPGW_FROM_CORE = 0xff, GTPGW_QFI_WANTED = 0x80 };

/* The flags of an entry that say how to send, which a rule replaces. */
#define GTPGW_RULE_FLAGS (GTPGW_ENTRY_PEER | GTPGW_ENTRY_QFI | GTPGW_ENTRY_SEQUENCE | GTPGW_ENTRY_SERVING)

struct gtpgw_match {
    union gtpgw_address source;
    union gtpgw_address destination;
    __u32 teid;
    __u32 spi;
    __u32 flow_label;
    __u16 source_ports[2]; /* The first and the last. */
    __u16 destination_ports[2];
    __u8 scope;         /* With `teid` the key of an uplink entry, or GTPGW_FROM_CORE. */
    __u8 qfi;           /* 0, or GTPGW_QFI_WANTED and a QFI. */
    __u8 source_length; /* Of the mapped address. */
    __u8 destination_length;
    __u8 traits;
    __u8 protocol;
    __u8 tos;
    __u8 tos_mask;
    __u32 next; /* The rule to try if this one does not match. */
};
GTPGW_ASSERT_SIZE(struct gtpgw_match, 64);

/* The fields that an entry has too take the place of the entry's. */
struct gtpgw_verdict {
    __u8 used; /* Not 0 in every kind of cell that is not free. */
    __u8 action;
    __u8 qfi;
    __u8 dscp;
    __u16 flags;
    __u16 path;
    __be32 peer_teid;
    __u32 quota;                         /* The first of a list. */
    __u32 queue;                         /* If it buffers, or did so until lately. */
    __u32 accounts[GTPGW_RULE_ACCOUNTS]; /* Each with its flags, as in a policy. 0 ends them. */
};
GTPGW_ASSERT_SIZE(struct gtpgw_verdict, 64);

/* It never changes while a packet can reach it. */
struct gtpgw_rule {
    struct gtpgw_verdict verdict;
    struct gtpgw_match match;
};

struct gtpgw_quota {
    __u8 used;
    __u8 padding[3];
    __u32 next;
    __u32 accounts[2]; /* Uplink, then downlink. */
    __u64 limits[2];
    __u64 total;
};

/* Stands for the packets of one rule that the controller holds. */
struct gtpgw_queue {
    __u8 used;
    __u8 holding; /* Though the rule forwards now, its packets must wait behind any that are pending. */
    __u16 limit;
    __u32 rule;
    __u32 pending; /* Handed to the controller, and not yet sent on or dropped. */
};

union gtpgw_rule_cell {
    struct gtpgw_rule rule;
    struct gtpgw_quota quota;
    struct gtpgw_queue queue;
    __u8 used;
    __u8 releasing; /* In cell 0: what the controller is feeding in comes from a queue. */
};
GTPGW_ASSERT_SIZE(union gtpgw_rule_cell, 128);

#endif
