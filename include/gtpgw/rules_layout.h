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
    GTPGW_RULE_PACKET_RATES = 2,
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
#define GTPGW_ACCOUNT_ONLY_BYTES (1U << 31) /* It feeds no counter, so nobody wants its packets or their times. */

/*
 * What one rule has forwarded. It is all that most packets need, however many meters, thresholds and quotas the rule
 * has, because each of those is turned into a value of `bytes` up to which it has nothing to say.
 */
struct gtpgw_account {
    __u64 packets;
    __u64 bytes;
    __u64 paid;         /* The rule's meters have been charged in advance up to here. The program moves it on. */
    __u64 allowance;    /* Below this, no threshold or quota is reached. The controller raises it. */
    __u64 suspects;     /* The signature bits of the packets that an earlier rule might match. */
    __u32 first_rule;   /* Of its side. It may have GTPGW_ACCOUNT_ONLY_BYTES too. */
    __u32 armed;        /* Its session, while the controller wants to be told when `bytes` reaches the allowance. */
    __u32 first_packet; /* In jiffies, or 0. The controller clears it when a period of measurement ends. */
    __u32 last_packet;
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
#define GTPGW_METER_MILLISECOND (1000000 * GTPGW_METER_TICKS_PER_NS)
#define GTPGW_METER_LONGEST_BURST (60000 * GTPGW_METER_MILLISECOND)

/* One direction of a meter: a token bucket, which is full while `empty_at` is a whole burst or more in the past. */
struct gtpgw_meter {
    __u64 empty_at; /* By gtpgw_meter_time(). Each byte that an account pays for moves it on by `cost`. */
    __u64 cost;
    __u64 advance; /* The most bytes that an account pays for at once. */
    __u64 burst;
};

/* It starts a burst ahead, so that a meter of zeros is full even just after booting. */
static inline __u64 gtpgw_meter_time(__u64 monotonic_ns) {
    return monotonic_ns * GTPGW_METER_TICKS_PER_NS + GTPGW_METER_LONGEST_BURST;
}

static inline __u64 gtpgw_meter_ticks(__u64 bytes, __u64 cost) {
    return (bytes * cost + (1ULL << (GTPGW_METER_COST_SHIFT - 1))) >> GTPGW_METER_COST_SHIFT;
}

/* ---- What the program learns from a session's packets ---- */

/*
 * A session has a table of these for each of the following kinds that its rules need. A slot names no cell, so the
 * controller can copy it into other maps, and to another gateway.
 *
 *   Table          key                                       address                       detail
 *   Stations       A MAC address, as in gtpgw_port           -                             The session
 *   Addresses      The set of names, and a hash of `address` What a DNS answer gave        When it was last used
 *   Redirections   The protocol, the ports and the server    Where the flow was meant for  The same
 */
struct gtpgw_learnt {
    union gtpgw_address address;
    __u64 key;
    __u32 until; /* Seconds since 1970. From then on the slot is free. */
    __u32 detail;
};

enum {
    GTPGW_CELL_SLOTS = 2,
    GTPGW_STATION_SLOTS = 256,
    GTPGW_HASHED_SLOTS = 128, /* Of the other two tables, in which a key has a group of four slots. */
};

/* So many packets may pass in each window of so many seconds. */
struct gtpgw_packet_rate {
    struct gtpgw_learnt window; /* It ends at `until`, and `detail` packets have come in it. */
    __u32 limit;
    __u32 seconds;
};

/* ---- A session's block: the rules of each side, each followed by its filters and extras, and then the quotas ---- */

/* The flags of an entry that say how to send, which a rule replaces. */
#define GTPGW_RULE_FLAGS                                                                        \
    (GTPGW_ENTRY_PEER | GTPGW_ENTRY_QFI | GTPGW_ENTRY_SEQUENCE | GTPGW_ENTRY_UPLINK_CONTAINER | \
     GTPGW_ENTRY_SET_CONTAINER | GTPGW_ENTRY_REMOVE_CONTAINER | GTPGW_ENTRY_PAGING_POLICY)

enum gtpgw_rule_mark {
    GTPGW_RULE_LAST = 1 << 0,     /* No further rule is tried. */
    GTPGW_RULE_EXTRAS = 1 << 1,   /* A gtpgw_extras follows its filters. */
    GTPGW_RULE_NEEDS_TC = 1 << 2, /* Its extras copy or count the packet, which must not be done twice. */
};

/* It never changes while a packet can reach it. The fields that an entry has too take the place of the entry's. */
struct gtpgw_rule {
    __u64 qfis;   /* A bit for each QFI that it matches, or 0 for all packets. */
    __u8 filters; /* How many cells they take. */
    __u8 marks;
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
    __u32 dropped;                   /* The account of the packets that it drops, if a counter wants them. */
};

/* What few rules do. A field that is 0 asks for nothing. */
struct gtpgw_extras {
    union gtpgw_address redirect6;
    __be32 redirect4;
    __u32 table;     /* The routing table, and */
    __u16 network;   /* the network by which its packets leave. */
    __u16 copy_path; /* One more than the path to the collector. */
    __be32 copy_teid;
    __u32 guarantee; /* The meter of its guaranteed bit rate. */
    __u32 packet_rates[GTPGW_RULE_PACKET_RATES];
    __u32 stations; /* The first cells of the tables that it learns in. A rule for the core side undoes redirections. */
    __u32 addresses;
    __u32 redirections;
    __u32 mac_seconds; /* In place of the setting. */
    __u16 substitute;  /* How many cells after the rule lies the one that takes its packets once a quota is spent. */
    __u8 paging_policy;
    __u8 copy_dscp;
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
    GTPGW_TRAIT_FRAME = 1 << 7, /* The cell is a gtpgw_frame_filter. */
};

enum gtpgw_filter_mark {
    GTPGW_FILTER_AFTER_FRAME = 1 << 0, /* The frame filter in the cell before it has to match too. */
    GTPGW_FILTER_DOWNLINK = 1 << 1,    /* The remote end is the packet's source. */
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
    __u8 marks;
    __u8 padding;
    __u32 application; /* Unless 0, its id. In an application's own filter, the set of names of the remote address. */
    __u32 addresses;   /* The session's table of those. */
};

enum gtpgw_tag { GTPGW_C_TAG, GTPGW_S_TAG };
#define GTPGW_HAS_TAG (1U << 16) /* Above a tag's priority, drop eligibility and VLAN. */

/* Matches the header of an Ethernet frame. */
struct gtpgw_frame_filter {
    __u64 sources[2]; /* The first and the last MAC address, as numbers of 48 bits. */
    __u64 destinations[2];
    __u32 tags[2]; /* Compared under the masks. */
    __u32 tag_masks[2];
    __u16 ethertype; /* 0 for any. */
    __u8 traits;     /* Where a gtpgw_filter has them. */
    __u8 continues;  /* It only serves the filter in the next cell. */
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
    struct gtpgw_extras extras;
    struct gtpgw_filter filter;
    struct gtpgw_frame_filter frame_filter;
    struct gtpgw_learnt learnt[GTPGW_CELL_SLOTS];
    struct gtpgw_packet_rate packet_rate;
    struct gtpgw_quota quota;
    struct gtpgw_queue queue;
};
GTPGW_ASSERT_SIZE(union gtpgw_cell, GTPGW_CELL_SIZE);

/* ---- Applications: the maps `applications`, `domains` and `resolvers` ---- */

enum {
    GTPGW_APPLICATION_FILTERS = 64,
    GTPGW_DOMAIN_SETS = 4,
    GTPGW_MAX_APPLICATIONS = 1024,
    GTPGW_MAX_DOMAINS = 16384
};

struct gtpgw_application_key {
    __u32 id;
    __u32 is_downlink;
};

struct gtpgw_application {
    __u64 count;
    struct gtpgw_filter filters[GTPGW_APPLICATION_FILTERS];
};

/*
 * A name as DNS encodes it, in lower case and backwards, so that the longest prefix is the closest enclosing domain.
 * The encoding's final zero stays at the end. A key that stops before it stands for a whole domain.
 */
struct gtpgw_domain_key {
    __u32 length; /* In bits. */
    __u8 name[256];
};

/* The sets of names that a name belongs to. 0 ends them. */
struct gtpgw_domain {
    __u32 sets[GTPGW_DOMAIN_SETS];
};

/* The map `resolvers` has a gtpgw_host_key for each DNS server of a network, and one with no address if it has any. */

/* ---- Steering: the map `steered` leads from a gtpgw_prefix_key to the network whose session has that prefix ---- */

#endif
