/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Header formats and protocol numbers. */
#pragma once

#include <linux/icmpv6.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include "packet.h"

enum { FAMILY_IPV4 = 2, FAMILY_IPV6 = 10 }; /* AF_INET and AF_INET6 */

struct vlan_tag {
    __be16 control;
    __be16 protocol;
};
enum { VLAN_ID_MASK = 0x0fff };

enum {
    IPV4_DONT_FRAGMENT = 0x4000,
    IPV4_MORE_FRAGMENTS = 0x2000,
    IPV4_OFFSET_MASK = 0x1fff,
    FRAGMENT_UNIT = 8, /* Fragments begin at multiples of this. */
    DEFAULT_TTL = 64,
};

/* RFC 8200 4.5 */
struct fragment_header {
    __u8 next;
    __u8 reserved;
    __be16 offset_and_more;
    __be32 id;
};
enum { IPV6_OFFSET_MASK = 0xfff8, IPV6_MORE_FRAGMENTS = 1 };

enum { ECN_NOT_ECT = 0, ECN_ECT1 = 1, ECN_ECT0 = 2, ECN_CE = 3, ECN_MASK = 3 };

/* ICMP and ICMPv6 share this shape. */
struct icmp_header {
    __u8 type;
    __u8 code;
    __sum16 checksum;
    __be32 rest;
};
enum {
    ICMP4_ECHO_REPLY = 0,
    ICMP4_UNREACHABLE = 3,
    ICMP4_FRAGMENTATION_NEEDED = 4, /* A code of ICMP4_UNREACHABLE. */
    ICMP4_ECHO_REQUEST = 8,
    ICMP4_TIME_EXCEEDED = 11,
    ICMP4_PARAMETER_PROBLEM = 12,
    ICMP6_ROUTER_SOLICITATION = 133,
    ICMP6_NEIGHBOUR_SOLICITATION = 135,
    ICMP6_REDIRECT = 137,
};
enum { ND_HOP_LIMIT = 255 };

/* TS 29.281 5.1 */
struct gtp_header {
    __u8 flags;
    __u8 type;
    __be16 length;
    __be32 teid;
};
struct gtp_options {
    __be16 sequence;
    __u8 npdu;
    __u8 next;
};
enum {
    GTP_VERSION_MASK = 0xf0, /* With the protocol type. */
    GTP_VERSION_1 = 0x30,
    GTP_HAS_EXTENSION = 0x04,
    GTP_HAS_SEQUENCE = 0x02,
    GTP_HAS_OPTIONS = 0x07,
};
enum {
    GTP_ECHO_REQUEST = 1,
    GTP_ECHO_RESPONSE = 2,
    GTP_ERROR_INDICATION = 26,
    GTP_SUPPORTED_EXTENSIONS = 31,
    GTP_END_MARKER = 254,
    GTP_G_PDU = 255,
};
enum { GTP_IE_RECOVERY = 14 };

/* GSM 09.60 6 */
struct gtp0_header {
    __u8 flags;
    __u8 type;
    __be16 length;
    __be16 sequence;
    __be16 flow_label;
    __u8 spare[4];
    __be32 tid[2];
};
enum { GTP0_PORT = 3386, GTP_VERSION_0 = 0x10, GTP0_FLAGS = 0x1e };

enum { GTP_EXTENSION_PDU_SESSION = 0x85 };

static __always_inline __u32 ip_header_size(bool ipv6) {
    return ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr);
}

static __always_inline __be16 ether_type(bool ipv6) {
    return ipv6 ? bpf_htons(ETH_P_IPV6) : bpf_htons(ETH_P_IP);
}

static __always_inline __u8 traffic_class(const struct ipv6hdr* ip) {
    return bpf_ntohs(*(const __be16*)ip) >> 4;
}
