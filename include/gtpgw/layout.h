/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The layout of every BPF map, for the programs and the controller alike. docs/internals/maps.md explains it. */
#ifndef GTPGW_LAYOUT_H
#define GTPGW_LAYOUT_H

#include <linux/types.h>
#include <stdbool.h>

#ifdef __cplusplus
#define GTPGW_ASSERT_SIZE(type, size) static_assert(sizeof(type) == (size))
#else
#define GTPGW_ASSERT_SIZE(type, size) _Static_assert(sizeof(type) == (size), #type)
#endif

enum {
    GTPGW_LAYOUT_VERSION = 3,
    GTPGW_MAX_LOCALS = 32,
    GTPGW_MAX_NETWORKS = 1024, /* Network 0 means none. */
    GTPGW_MAX_NETWORKS_ON_LINK = 16,
    GTPGW_MAX_CHAIN = 4, /* How often one packet may be sent to one of the gateway's own addresses. */
    GTPGW_PORT_SLOTS = 4096,
    GTPGW_PORT_PROBES = 8,
    GTPGW_MAX_EXTENSIONS = 16, /* Extension headers in one G-PDU. */
    GTPGW_MAX_FRAME = 10240,   /* The longest frame that is reassembled, fragmented or buffered. */
    GTPGW_SEQUENCES = 65536,   /* Sessions whose ids differ by a multiple of this share their sequence numbers. */
    GTPGW_DETOUR_WORDS = 1024, /* 65,536 bits. */
};

/* An IPv6 address, or an IPv4 address mapped into ::ffff:0:0/96. */
union gtpgw_address {
    __u8 bytes[16];
    __be32 words[4];
    __u64 halves[2];
};

/* ---- Entries: the maps `uplink` and `downlink`, and their hash maps ---- */

enum gtpgw_key_kind {
    GTPGW_KEY_NONE = 0,    /* A free slot. */
    GTPGW_KEY_TEID = 1,    /* uplink: id is a TEID, scope a local address's index. */
    GTPGW_KEY_TID = 2,     /* uplink: id is a GTPv0 TID, scope a local address's index. */
    GTPGW_KEY_IPV4 = 3,    /* downlink: id is an IPv4 address, scope a network. */
    GTPGW_KEY_IPV6 = 4,    /* downlink: id is the upper half of an IPv6 address (a /64), scope a network. */
    GTPGW_KEY_SESSION = 5, /* downlink: id is an Ethernet session, or one that `prefixes` names, scope a network. */
};

static inline bool gtpgw_is_uplink(__u8 kind) {
    return kind <= GTPGW_KEY_TID;
}

struct gtpgw_key {
    __u64 id; /* In host byte order. */
    __u16 scope;
    __u8 kind;
    __u8 padding[5];
};
GTPGW_ASSERT_SIZE(struct gtpgw_key, 16);

enum gtpgw_action {
    GTPGW_ACTION_DROP = 0,
    GTPGW_ACTION_FORWARD = 1, /* uplink: decapsulate and route. downlink: encapsulate towards the peer. */
    GTPGW_ACTION_RELAY = 2,   /* uplink: send on in the tunnel towards the peer. */
    GTPGW_ACTION_BUFFER = 3,  /* Hand to the controller. */
};

enum gtpgw_entry_flag {
    GTPGW_ENTRY_PEER = 1 << 0,        /* path and peer_teid are set. */
    GTPGW_ENTRY_QFI = 1 << 1,         /* qfi is set: send a PDU Session Container. */
    GTPGW_ENTRY_UE4 = 1 << 2,         /* uplink: ue4 is an allowed source. */
    GTPGW_ENTRY_UE6 = 1 << 3,         /* uplink: ue6 is an allowed source /64. */
    GTPGW_ENTRY_PREFIXES = 1 << 4,    /* uplink: the session's other addresses and routes are allowed sources. */
    GTPGW_ENTRY_STRICT_PEER = 1 << 5, /* uplink: the sender must be the path's peer. */
    GTPGW_ENTRY_SEQUENCE = 1 << 6,    /* Number what is sent. */
    GTPGW_ENTRY_V0 =
        1 << 7, /* Send GTPv0: peer_teid's low half is the flow label, and a downlink entry's ue6 the TID. */
    GTPGW_ENTRY_SERVING = 1 << 8,   /* The UE is on the plain IP side: sources and destinations change places. */
    GTPGW_ENTRY_ADVERTISE = 1 << 9, /* uplink: the controller answers router and neighbour solicitations. */
    GTPGW_ENTRY_UPLINK_CONTAINER = 1 << 10, /* The container that it sends is of the uplink type. */
    GTPGW_ENTRY_SET_CONTAINER = 1 << 11,    /* A relay also puts its type, and any QFI, into one that it receives. */
    GTPGW_ENTRY_REMOVE_CONTAINER = 1 << 12, /* A relay takes out one that it receives. */
    GTPGW_ENTRY_DOWNLINK = 1 << 13,         /* uplink: it comes from the core's side, as on an SGW-U's S5. */
    GTPGW_ENTRY_ETHERNET = 1 << 14,         /* The subscriber's packets are Ethernet frames. */
    GTPGW_ENTRY_PAGING_POLICY = 1 << 15,    /* Its container has the Paging Policy Indicator of the rule's extras. */
};

/* The `qfi` of an entry that sends downlink containers may also have the Reflective QoS Indicator (TS 38.415). */
enum { GTPGW_QFI_MASK = 0x3f, GTPGW_QFI_REFLECTIVE = 0x40 };

/* An entry without its counters. */
#define GTPGW_ENTRY_FIELDS                                                                              \
    __u32 version; /* Odd while the controller rewrites the entry; gtpgw_state.shadow then holds it. */ \
    __u16 scope;                                                                                        \
    __u8 kind;                                                                                          \
    __u8 action;                                                                                        \
    __u64 id;                                                                                           \
    __be64 ue6;                                                                                         \
    __be32 ue4;                                                                                         \
    __be32 peer_teid;                                                                                   \
    __u16 path;                                                                                         \
    __u16 network;                                                                                      \
    __u16 flags;                                                                                        \
    __u8 qfi;                                                                                           \
    __u8 dscp;                                                                                          \
    __u32 session;                                                                                      \
    __u32 rules /* See rules_layout.h; 0 for none. */

/* All that one packet needs, and its counters, in one cache line. */
struct gtpgw_entry {
    GTPGW_ENTRY_FIELDS;
    __u64 packets;
    __u64 bytes;
};
GTPGW_ASSERT_SIZE(struct gtpgw_entry, 64);

/* A key lives in its home slot, elsewhere in that slot's aligned group, or where the hash map says. */
#define GTPGW_GROUP_SLOTS 4U

/*
 * Consecutive keys have consecutive homes. Ranges that differ only in their high bits, such as two pools or the TEIDs
 * of two control planes, must not have the same ones, so each high bit moves a key by a large part of the table.
 */
static inline __u32 gtpgw_home(__u64 id, __u16 scope, __u32 slot_mask) {
    __u32 high = (__u32)id & ~slot_mask;
    high ^= high << 2;
    high ^= high << 4;
    high ^= high << 8;
    const __u32 start = (__u32)((__u64)high * (slot_mask + 1) >> 32);
    return ((__u32)id + start + (__u32)(id >> 32) * 0x85ebca6bU + scope * 0x9e3779b1U) & slot_mask;
}

/* ---- Prefixes: the longest-match map `prefixes` ---- */

struct gtpgw_prefix_key {
    __u32 length; /* 32 for the network, plus the prefix length of the (mapped) address. */
    __u32 network;
    __u8 address[16];
};
GTPGW_ASSERT_SIZE(struct gtpgw_prefix_key, 24);

enum gtpgw_prefix_kind {
    GTPGW_PREFIX_SESSION = 1, /* A session's route, or an address that no entry's key can hold. */
    GTPGW_PREFIX_POOL = 2,    /* A pool, or a reserved address: with no session, its packets are dropped. */
    GTPGW_PREFIX_GATEWAY = 3, /* A pool's gateway address. */
    GTPGW_PREFIX_GUARDED = 4, /* In network 0: an address of another host, which no subscriber may reach. */
    GTPGW_PREFIX_OWN = 5,     /* In network 0: an address of this host. */
    GTPGW_PREFIX_SECURED = 6, /* See GTPGW_PROTECTED_SENDERS. */
};

/* In network 0, `session` has these bits. Not even a network's device leads to an own address that has any. */
enum gtpgw_guard {
    GTPGW_GUARD_LOCAL = 1 << 0,      /* It receives GTP-U. */
    GTPGW_GUARD_PEER = 1 << 1,       /* A path leads to it. */
    GTPGW_GUARD_PFCP = 1 << 2,       /* A control plane has it. */
    GTPGW_GUARD_CLUSTER = 1 << 3,    /* etcd has it, or another member listens on it for replication. */
    GTPGW_GUARD_MEMBER = 1 << 4,     /* Another member of the cluster has it. */
    GTPGW_GUARD_MANAGEMENT = 1 << 5, /* The host has it on a sealed management link. */
};

/*
 * In place of a network, plus 1 for IPv6: the senders that an inbound IPsec policy speaks of. Only the kernel can judge
 * one of the kind GUARDED. One of the kind SECURED has to use an association with the reqid in `session`, unless that
 * is 0, and from the address in `gateway`, or from its own if that is zero.
 */
#define GTPGW_PROTECTED_SENDERS 0x8000U

struct gtpgw_prefix {
    __u32 kind;
    __u32 session;               /* For GTPGW_PREFIX_SESSION. */
    union gtpgw_address gateway; /* The source of ICMP errors to this prefix, or all zero. */
};
GTPGW_ASSERT_SIZE(struct gtpgw_prefix, 24);

/* ---- Next hops, and the map `paths` ---- */

enum gtpgw_hop_kind {
    GTPGW_HOP_NONE = 0,       /* A path: no route. A network: ask the kernel's FIB for every packet. */
    GTPGW_HOP_DIRECT = 1,     /* Redirect to ifindex with these link addresses. */
    GTPGW_HOP_UNRESOLVED = 2, /* The neighbour is unknown: the kernel holds the frame until it is. */
    GTPGW_HOP_KERNEL = 3,  /* On this host, not Ethernet, or under IPsec: the packet must cross the kernel's stack. */
    GTPGW_HOP_OWN = 4,     /* The peer is one of our local addresses: the program receives the packet itself. */
    GTPGW_HOP_SOCKET = 5,  /* As GTPGW_HOP_KERNEL, but the kernel would not forward it, so the controller sends it. */
    GTPGW_HOP_BLOCKED = 6, /* An IPsec policy forbids the path. */
};

#define GTPGW_ALL_CPUS 0xffffU
/* The same for a hop whose packets must not take the shortcut, because they are policed or recorded as they leave. */
#define GTPGW_ALL_CPUS_BY_STEPS 0xfffeU

struct gtpgw_hop {
    __u8 destination[6];
    __u8 source[6];
    __u16 vlan; /* 0 for untagged. */
    __u16 mtu;  /* The largest IP packet. */
    __u32 ifindex;
    __u16 kind;
    __u16 xdp_cpus; /* XDP can send to ifindex on the CPUs below this number. On the others, tc has to. */
};

/* The controller fills the idle half and then flips `current`, so that no packet sees half a change. */
struct gtpgw_next_hop {
    __u32 current;
    struct gtpgw_hop hops[2];
};

struct gtpgw_path {
    struct gtpgw_next_hop next;
    __be32 local4;
    __be32 peer4;
    __u16 address_sum; /* The ones' complement sum of both addresses. */
    __u8 ip_version;   /* 4 or 6. */
    __u8 open;         /* For the controller: a closed path stays whole for the packets in flight. */
    union gtpgw_address local;
    union gtpgw_address peer;

    /* For a hop that is not direct. */
    union gtpgw_address neighbour;
    __u32 routed_ifindex;   /* The interface that the route names, which may be a VLAN device. */
    __be16 source_ports[2]; /* The one that an IPsec policy asks for, or 0: for GTPv1, and for GTPv0. */
    __u16 needs_whole;      /* The policy cannot take fragments. */

    __u8 capacity; /* Indexes into the map `capacities`, or 0: its own, and that of its link. */
    __u8 link_capacity;

    __u32 fragment_id; /* Each path counts its own, so that one comes round again as late as possible (RFC 4963). */
};
GTPGW_ASSERT_SIZE(struct gtpgw_path, 128);

/* ---- The map `networks` ---- */

enum gtpgw_network_flag {
    GTPGW_NETWORK_DEVICE = 1 << 0, /* route4 and route6 are GTPGW_HOP_KERNEL, and lead into its device. */
    GTPGW_NETWORK_NO_UE_TO_UE = 1 << 1,
    GTPGW_NETWORK_NAT = 1 << 2,      /* Its IPv4 is translated: see nat_layout.h. */
    GTPGW_NETWORK_NAT_LINK = 1 << 3, /* That holds for it, or for another network on its link. */
};

/* An Ethernet network has no routes. Its route4 is its link. */
struct gtpgw_network {
    struct gtpgw_next_hop route4; /* The kernel's answer for every destination that has no detour bit. */
    __u32 routed_ifindex;         /* The interface that the network's routes name: the core, or its VLAN device. */
    __u32 table;                  /* The routing table, or 0 to follow the rules for routed_ifindex. */
    __u32 flags;
    struct gtpgw_next_hop route6;
    __u32 ifindex; /* Where frames for routed_ifindex really leave, and with which tag. */
    __u16 vlan;
    __u16 mtu;
    __u32 next_on_link;           /* The next network that has the same core side, or 0. */
    union gtpgw_address address4; /* The core side's addresses, or all zero: the source of ICMP errors. */
    union gtpgw_address address6;
    __be32 pool4; /* Its largest IPv4 pool, from which the shortcut guesses the network on a shared link. */
    __be32 pool4_mask;
    __u8 capacity; /* As in a path. This one is for its uplink, and the next index for its downlink. */
    __u8 link_capacity;
    __u8 spare[22];
};
GTPGW_ASSERT_SIZE(struct gtpgw_network, 192);

/* Stable for a tunnel, and spread over the range, so that the peer's NIC spreads tunnels over its queues. */
static inline __u16 gtpgw_source_port(__u32 peer_teid, __u16 first, __u32 count) {
    return (__u16)(first + (((peer_teid * 0x9e3779b1U) >> 16) * count >> 16));
}

/* ---- The one element of the map `state` ---- */

enum gtpgw_role {
    GTPGW_ROLE_NETWORK_MASK = 0x03ff, /* The network whose core side this is, or 0. */
    GTPGW_ROLE_POLICED = 0x0400,      /* That network, or another on the link, has a capacity. */
    GTPGW_ROLE_ETHERNET = 0x0800,     /* The network bridges the link's frames: see ethernet_layout.h. */
    GTPGW_ROLE_SHARED = 0x1000,       /* That network is the first of several: see gtpgw_network.next_on_link. */
    GTPGW_ROLE_DEVICE = 0x2000,       /* The network has a device, so the kernel takes the hop off the TTL. */
    GTPGW_ROLE_SERVING = 0x4000,      /* The network is serving: its packets are matched by their source. */
    GTPGW_ROLE_ACCESS = 0x8000,
};

/* What an interface, or one VLAN of it, is to the gateway. The fields are read and written as one word. */
struct gtpgw_port {
    union {
        struct {
            __u32 ifindex;
            __u16 vlan;
            __u16 role;
        } fields;
        __u64 word;
    };
    __u64 link_address; /* Its usual MAC address, and two zero bytes. The map `link_addresses` has all of them. */
};
GTPGW_ASSERT_SIZE(struct gtpgw_port, 16);

/*
 * In place of a VLAN: the kernel must not route what came through a network's device to this link. The role says for
 * which families that holds.
 */
#define GTPGW_PORT_SEALED 0xffffU
enum { GTPGW_SEALED_IPV4 = 1, GTPGW_SEALED_IPV6 = 2 };

static inline __u32 gtpgw_port_slot(__u32 ifindex, __u16 vlan, __u32 probe) {
    return (ifindex + vlan * 0x9e5U + probe * 0x11U) & (GTPGW_PORT_SLOTS - 1);
}

/*
 * A set bit says that an uplink destination may be something other than a host beyond the default route: a UE, a pool,
 * a peer, one of the host's addresses, or under a more specific route. Only those packets pay for further look-ups.
 */
struct gtpgw_detours {
    __u64 ipv4[GTPGW_DETOUR_WORDS];      /* By the address's first 16 bits. */
    __u64 ipv6_wide[GTPGW_DETOUR_WORDS]; /* The same, for prefixes shorter than /32. */
    __u64 ipv6[GTPGW_DETOUR_WORDS];      /* By gtpgw_detour6 of the first 32 bits. */
};

static inline __u16 gtpgw_detour6(__u32 first_word) {
    return (__u16)((first_word * 0x9e3779b1U) >> 16);
}

enum gtpgw_setting_flag {
    GTPGW_SETTING_DF = 1 << 0,
    GTPGW_SETTING_CLAMP_MSS = 1 << 1,
};

/* Read and written as one word. */
union gtpgw_settings {
    struct {
        __be16 port;
        __u16 first_source_port;
        __u16 source_ports; /* How many, less one. */
        __u16 flags;
    } fields;
    __u64 word;
};

/* Who the maps belong to. It comes first in every layout version. */
struct gtpgw_identity {
    __u32 layout_version;
    __u32 max_sessions;
    char instance[56];
};

struct gtpgw_state {
    struct gtpgw_identity identity;
    union gtpgw_settings settings;
    __u32 local_count;          /* Slots of `locals` that have ever been used. */
    __u32 icmp_interval;        /* Nanoseconds between the ICMP messages of one session. */
    __u8 serves_gtp0;           /* The controller holds the GTPv0 port. */
    __u8 tracing;               /* See monitor_layout.h. */
    __u8 has_protected_senders; /* See GTPGW_PROTECTED_SENDERS. */
    __u8 has_chains;            /* Some path has the hop GTPGW_HOP_OWN. */
    __u16 first_spread_cpu;
    __u16 spread_cpus;                /* How many CPUs G-PDUs are spread over by TEID; 0 for none. */
    __u32 has_nat;                    /* Some network is translated. */
    __be32 locals4[GTPGW_MAX_LOCALS]; /* The IPv4 ones of `locals`; 0 in other slots. */
    __u32 inlet;                      /* The two ends of the segmenter: see bpf/tc/segmenter.h. */
    __u32 outlet;
    __u8 has_capacities; /* These two are explained in departure_layout.h. */
    __u8 flow_table;
    __u16 mac_limit; /* The settings ethernet.*, the last as nanoseconds for each copy of a frame. */
    __u32 mac_seconds;
    __u32 flood_interval;
    __u32 clock_offset;  /* Added to the seconds of the monotonic clock, it gives those since 1970. */
    __u32 sweep_jiffies; /* Both of the kernel's clocks at the last sweep, by which the controller converts jiffies. */
    __u64 sweep_time;
    __u8 dscp_of_qfi[GTPGW_QFI_MASK + 1]; /* For a tunnel whose own DSCP is 0. */
    union gtpgw_address locals[GTPGW_MAX_LOCALS];
    struct gtpgw_entry shadow;
    struct gtpgw_port ports[GTPGW_PORT_SLOTS];
    struct gtpgw_detours detours;
};

/* ---- The key of the map `link_addresses`: a MAC address at which an interface receives for this host ---- */

struct gtpgw_link_key {
    __u64 link_address; /* As in gtpgw_port. */
    __u64 ifindex;
};

/* ---- The maps `host_ports` and `refusals`: what subscribers reach of the host through a network's device ---- */

enum { GTPGW_PORT_RANGES = 64, GTPGW_REFUSALS = 64 };

struct gtpgw_host_key {
    union gtpgw_address address;
    __u64 network;
};

/* A protocol without ports has port 0, and ICMP stands for Echo Requests. */
struct gtpgw_port_range {
    __u16 first;
    __u16 last;
    __u8 protocol; /* 0 ends the list. */
    __u8 is_open;
};

/* The first range that matches decides. */
struct gtpgw_host_ports {
    struct gtpgw_port_range ranges[GTPGW_PORT_RANGES];
};

/* The last packet, of those that hash to this element, which matched no range. */
struct gtpgw_refusal {
    union gtpgw_address address;
    __u64 time; /* By bpf_ktime_get_ns(); 0 for none. */
    __u32 network;
    __u16 port;
    __u16 protocol;
};

/* ---- The one element of the map `sequences`: the next sequence number of each session that sends them ---- */

struct gtpgw_sequences {
    __u32 next[GTPGW_SEQUENCES];
};

/* ---- The ring `punts`: frames for the controller ---- */

/* The ring outlasts an upgrade that replaces the other maps, so later releases must be able to read its records. */
enum gtpgw_punt_reason {
    GTPGW_PUNT_DEFERRED = 1,          /* A packet to feed in again at once. The ring may have these from 0.1.0. */
    GTPGW_PUNT_SOLICITATION = 6,      /* A router or neighbour solicitation from `session`. */
    GTPGW_PUNT_BUFFER = 7,            /* A packet, as it came, to hold for the rule `detail` of reinjection.session. */
    GTPGW_PUNT_UNKNOWN_TEID = 8,      /* The start of a G-PDU's outer packet, which deserves an Error Indication. */
    GTPGW_PUNT_UNKNOWN_EXTENSION = 9, /* The same, for a Supported Extension Headers Notification. */
    GTPGW_PUNT_DATAGRAM = 10,         /* A finished outer packet, already counted, to send through a socket. */
    GTPGW_PUNT_USAGE = 16,            /* No frame: an account of `session` has reached its allowance. */
    GTPGW_PUNT_NAT_PORTS = 17,        /* No frame: `session` uses over half of its public ports. */
};

enum gtpgw_reinject_flag {
    GTPGW_REINJECT_KEEPS_TTL = 1 << 0, /* The gateway has made the packet, or the kernel has routed it. */
    GTPGW_REINJECT_ANSWER = 1 << 1,    /* The program has made it, in answer to another. */
    GTPGW_REINJECT_RELEASED = 1 << 2,  /* It comes from a buffer, though `rule` is 0. */
    GTPGW_REINJECT_DOWNLINK = 1 << 3,  /* The rule that has buffered it is one for the core side. */
    GTPGW_REINJECT_TRIAL = 1 << 4,     /* Nothing is counted or changed. gtpgw_injection.trial gets the result. */
    GTPGW_REINJECT_SWEEP = 1 << 5, /* The frame is no packet. The program counts and frees what has waited too long. */
};

/* How the program is to take a frame that the controller feeds it. */
struct gtpgw_reinjection {
    __u64 id; /* With `kind` and `network`, the key of the entry that an IP packet is for. */
    __u16 network;
    __u8 kind; /* GTPGW_KEY_NONE for a GTP message. */
    __u8 flags;

    /* A buffered packet also starts from where it came, and so may pass other sessions before the one that held it. */
    __u32 rule;    /* The cell of the rule that now releases it, or 0. */
    __u32 session; /* That rule's. */
    __u8 passed;   /* How many charges the packet has when it gets there. */
    __u8 padding[3];
};
GTPGW_ASSERT_SIZE(struct gtpgw_reinjection, 24);

/* The frame follows: an untagged Ethernet header and an IP packet. */
struct gtpgw_punt {
    __u16 reason;
    __u16 length;
    __u32 session; /* For a packet to feed in again, the first that it has passed. */
    __u32 detail;
    __u32 padding;
    struct gtpgw_reinjection
        reinjection; /* How to feed it in again. A packet to hold has the cell of its queue as `rule`. */
};
GTPGW_ASSERT_SIZE(struct gtpgw_punt, 40);

/* ---- What a packet costs ---- */

/* What a packet adds to the counters of one session that it passes, once it has left. */
struct gtpgw_charge {
    __u32 slot;  /* Of the entry. */
    __u32 rules; /* Names the account, as in an entry. */
    __u16 bytes;
    __u8 kind; /* Of the entry's key. */
    __u8 direction;
};

/* Each time round a chain, a packet can pass one session's uplink and another's downlink. */
#define GTPGW_MAX_CHARGES (2 * (GTPGW_MAX_CHAIN + 1))

struct gtpgw_charges {
    __u32 count;
    struct gtpgw_charge each[GTPGW_MAX_CHARGES];
};

/*
 * ---- The one element of the map `injection` ----
 * The controller sends a frame with this mark out of the segmenter's outlet. The program runs during that system call.
 */
#define GTPGW_MARK_INJECTED 0xffff2152U

enum gtpgw_trial_end { GTPGW_TRIAL_SENT, GTPGW_TRIAL_BUFFERED, GTPGW_TRIAL_DROPPED, GTPGW_TRIAL_PASSED };

/* An entry that a trial's packet has come to. */
struct gtpgw_trial_step {
    __u64 id;
    __u32 session;
    __u8 kind;
    __u8 rule; /* One more than gtpgw_rule.position, or 0 if the entry has decided by itself. */
    __u8 padding[2];
};

/* The controller clears it before the run. */
struct gtpgw_trial {
    __u32 count;
    __u16 end;
    __u16 drop;
    struct gtpgw_trial_step steps[GTPGW_MAX_CHARGES];

    /* For a packet that would be sent. */
    struct gtpgw_hop hop;
    union gtpgw_address next_hop; /* On the core side, if the kernel's FIB was asked. Otherwise all zero. */
    __u32 path;
};

enum gtpgw_injection_end {
    GTPGW_INJECTION_UNSEEN = 0, /* The program has not run. */
    GTPGW_INJECTION_DONE = 1,   /* It is sent, buffered or dropped, and counted. */
    GTPGW_INJECTION_PASSED = 2, /* No tunnel wants it. */
    GTPGW_INJECTION_WAITS = 3,  /* The kernel holds it until its neighbour answers. */
};

struct gtpgw_injection {
    struct gtpgw_reinjection how;
    __u64 end;
    struct gtpgw_trial trial;
};

/* ---- The map `stats`: a row for each CPU, and a last one for the controller. A figure is the sum of the rows. ---- */

/* Every reason to drop a packet. Names and positions are public: add at the end, and never remove one. */
#define GTPGW_DROP_REASONS(X)                                                                                          \
    X(bad_outer_header, "the outer IP or UDP header is damaged or longer than the frame")                              \
    X(bad_gtp_header, "the GTP header is cut short, or its length is wrong")                                           \
    X(bad_gtp_version, "the GTP version or protocol type does not belong on this port")                                \
    X(bad_extension, "an extension header has length 0 or overruns, or the chain is too long")                         \
    X(unsupported_extension, "an unknown extension header must be understood")                                         \
    X(unknown_message, "the GTP message type is not one of GTP-U")                                                     \
    X(unknown_teid, "no tunnel has this local address and TEID")                                                       \
    X(wrong_peer, "the tunnel has a strict peer, and another address sent the packet")                                 \
    X(bad_inner_header, "the subscriber's packet is not IP, or is damaged or cut short")                               \
    X(wrong_source, "the subscriber's source address is not the session's")                                            \
    X(not_routable, "the destination is multicast, broadcast, loopback or link-local")                                 \
    X(forbidden_destination, "the destination is the gateway itself or the backhaul")                                  \
    X(no_session, "no session holds this pool address")                                                                \
    X(no_peer, "the tunnel has no peer to send to")                                                                    \
    X(no_route, "the kernel has no route, or one that discards")                                                       \
    X(no_neighbour, "the next hop did not answer ARP or neighbour discovery")                                          \
    X(forwarding_disabled, "IP forwarding is off on the core interface")                                               \
    X(ttl_expired, "the TTL or hop limit ran out")                                                                     \
    X(too_big, "the packet does not fit the path, and may not be fragmented")                                          \
    X(congestion, "the outer header says congestion, and the subscriber's packet cannot carry it")                     \
    X(session_blocked, "the session's rules drop the packet")                                                          \
    X(slow_path_full, "its share of the controller's queues, or of the packets that wait for a neighbour, is used up") \
    X(no_room, "the driver left no room to rewrite the frame")                                                         \
    X(entry_busy, "the entry changed during every attempt to read it")                                                 \
    X(send_failed, "the kernel refused to send the frame")                                                             \
    X(rate_limited, "the gateway would have answered, but for icmp.rate")                                              \
    X(ue_to_ue_forbidden, "the network does not let its sessions reach each other")                                    \
    X(not_access, "GTP-U, or an ICMP error about it, came by an interface that is only core")                          \
    X(no_rule, "none of the session's rules matches the packet")                                                       \
    X(over_rate, "the packet exceeds a bit rate of the session")                                                       \
    X(quota_exhausted, "the session has used up a quota")                                                              \
    X(buffer_full, "the buffer of an idle session is full, or its packets were discarded")                             \
    X(redirect_failed, "the kernel lost the frame after the program had sent it and counted it as forwarded")          \
    X(relay_loop, "the packet went round tunnels that lead back to the gateway itself")                                \
    X(controller_stopped, "the controller ended while it held the packet")                                             \
    X(buffer_expired, "the packet was buffered, and its session stayed idle for too long")                             \
    X(bad_checksum, "the checksum of the frame's first IPv4 header, or of a reassembled datagram, is wrong")           \
    X(bad_fragment, "the fragments of a datagram overlap, repeat, contradict each other, or are too long")             \
    X(fragment_missing, "the rest of a fragmented datagram did not come in time")                                      \
    X(reassembly_full, "an incomplete datagram had to make room for a newer one")                                      \
    X(segmenter_full, "the kernel's backlog had no room for a packet that had gone through the segmenter")             \
    X(nat_no_block, "the network's NAT addresses have no block of ports left for the session")                         \
    X(nat_ports_exhausted, "a new flow needs a public port, and all of the session's are in use")                      \
    X(nat_no_mapping, "no subscriber has opened this public port, or its mapping has expired")                         \
    X(nat_untranslatable, "the NAT translates only TCP, UDP, ICMP queries, and ICMP errors about those")               \
    X(nat_private_address, "a packet from the core is addressed to an inside address of a translated network")         \
    X(over_capacity, "a path, a link or a network is full, and the session has had its share")                         \
    X(over_packet_rate, "the session has sent or received all the packets that its packet rate allows")                \
    X(no_redirect_address, "the rule redirects, and has no address of the packet's IP version")                        \
    X(mac_in_use, "the frame's source address belongs to another session, or to a host on the core link")              \
    X(mac_limit, "the frame has a new source address, and the session has as many as ethernet.mac-limit allows")       \
    X(same_side, "the frame's destination is on the side that it came from")                                           \
    X(flood_limited, "the frame would have been flooded, but for ethernet.flood-rate")                                 \
    X(frame_too_long, "the Ethernet frame does not fit the MTU of the core link")

enum gtpgw_drop {
#define GTPGW_ENUMERATOR(name, meaning) GTPGW_DROP_##name,
    GTPGW_DROP_REASONS(GTPGW_ENUMERATOR)
#undef GTPGW_ENUMERATOR
        GTPGW_DROP_COUNT,
};

#define GTPGW_DROP_SLOTS 64

struct gtpgw_drops {
#define GTPGW_FIELD(name, meaning) __u64 name;
    GTPGW_DROP_REASONS(GTPGW_FIELD)
#undef GTPGW_FIELD
    __u64 spare[GTPGW_DROP_SLOTS - GTPGW_DROP_COUNT];
};

/* Bytes are those of the subscribers' IP packets. */
struct gtpgw_traffic {
    __u64 packets;
    __u64 bytes;
};

/* Counts of what is neither forwarded nor dropped. Public in the same way as the drop reasons. */
#define GTPGW_TALLIES(X)                                                                                      \
    X(passed, "frames left to the kernel")                                                                    \
    X(slow_path, "frames handed to the controller")                                                           \
    X(echo_answered, "Echo Requests answered")                                                                \
    X(ping_answered, "pings to a pool's gateway address answered")                                            \
    X(icmp_sent, "ICMP errors sent")                                                                          \
    X(icmp_limited, "ICMP messages withheld by the rate limit")                                               \
    X(error_indications_sent, "Error Indications sent")                                                       \
    X(notifications_sent, "Supported Extension Headers Notifications sent")                                   \
    X(end_markers_sent, "End Markers sent")                                                                   \
    X(end_markers_relayed, "End Markers relayed")                                                             \
    X(fragmented, "packets sent in fragments")                                                                \
    X(from_stack, "G-PDUs that needed the controller, because they reached its socket")                       \
    X(solicitations_answered, "router and neighbour solicitations answered")                                  \
    X(proxy_answered, "ARP requests and neighbour solicitations answered for a pool")                         \
    X(buffered, "packets held for idle sessions")                                                             \
    X(full_steps, "frames that the program's shortcut for the commonest packets left to its full steps")      \
    X(left_to_tc, "packets that the XDP program left to the tc program")                                      \
    X(segmented, "frames that went through the segmenter, for their offloads or to stay behind such a frame") \
    X(reassembled, "datagrams put together from fragments")                                                   \
    X(flooded, "Ethernet frames for a group or an unknown address that were copied to all sessions")          \
    X(duplicated, "copies of packets that were made for a collector")                                         \
    X(flows_unrecorded, "packets that are in no flow record, because the table of flows was full")

enum gtpgw_tally {
#define GTPGW_ENUMERATOR(name, meaning) GTPGW_TALLY_##name,
    GTPGW_TALLIES(GTPGW_ENUMERATOR)
#undef GTPGW_ENUMERATOR
        GTPGW_TALLY_COUNT,
};

#define GTPGW_TALLY_SLOTS 26

struct gtpgw_tallies {
#define GTPGW_FIELD(name, meaning) __u64 name;
    GTPGW_TALLIES(GTPGW_FIELD)
#undef GTPGW_FIELD
    __u64 spare[GTPGW_TALLY_SLOTS - GTPGW_TALLY_COUNT];
};

struct gtpgw_stats {
    struct gtpgw_traffic uplink;
    struct gtpgw_traffic downlink;
    struct gtpgw_traffic relay;
    struct gtpgw_tallies other;
    struct gtpgw_drops drops;
};
GTPGW_ASSERT_SIZE(struct gtpgw_stats, 768);

#endif
