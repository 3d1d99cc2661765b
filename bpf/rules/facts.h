/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Reading what filters may ask about a subscriber's packet. */
#pragma once

#include <gtpgw/rules_layout.h>

#include "../flow.h"

/* A relay carries anything, so this leaves out the traits that the packet is too short for. */
static __always_inline void read_ip_facts(context_t* context, struct packet* packet) {
    struct facts* facts = &packet->facts;
    const __be32* first = bytes_at(context, facts->ip, sizeof(struct iphdr));
    if (!first) return;
    const __u32 word = bpf_ntohl(first[0]);
    const bool ipv6 = word >> 28 == 6;
    if (!ipv6 && (word >> 24) - 0x45 > 0x4f - 0x45) return;
    const __u32 end = facts->ip + (ipv6 ? sizeof(struct ipv6hdr) + (bpf_ntohl(first[1]) >> 16) : word & 0xffff);
    if (end > packet->ip + packet->length || read_flow(context, packet, facts->ip, &facts->flow) != GO_ON) return;

    facts->traits |= GTPGW_TRAIT_IP | GTPGW_TRAIT_PROTOCOL;
    facts->traits |= ipv6 ? GTPGW_TRAIT_IPV6 | GTPGW_TRAIT_FLOW_LABEL : GTPGW_TRAIT_IPV4;
    facts->flow_label = word & 0xfffff;

    const __u8 protocol = facts->flow.protocol;
    const __u32 offset = facts->flow.payload + (protocol == IPPROTO_AH ? 4 : 0);
    const __be32* transport = bytes_at(context, offset, sizeof(*transport));
    if (!transport || facts->flow.later_fragment || offset + sizeof(*transport) > end) return;
    facts->transport = bpf_ntohl(*transport);
    if (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP)
        facts->traits |= GTPGW_TRAIT_PORTS;
    if (protocol == IPPROTO_ESP || protocol == IPPROTO_AH) facts->traits |= GTPGW_TRAIT_SPI;
}

static __always_inline bool is_tag_type(__u32 type) {
    return type == ETH_P_8021Q || type == ETH_P_8021AD;
}

/* Says whether IP follows the header. Of two tags the outer one is the S-TAG, whatever its type. */
SUBPROGRAM int read_frame_facts(context_t* context, struct packet* packet) {
    const __u8* frame = packet ? bytes_at(context, packet->ip, ETH_HLEN + 2 * sizeof(struct vlan_tag)) : NULL;
    if (!frame || packet->length < ETH_HLEN + 2 * sizeof(struct vlan_tag)) return false;
    struct facts* facts = &packet->facts;
    facts->traits = GTPGW_TRAIT_FRAME;
    facts->destination_mac = bpf_be64_to_cpu(*(const __be64*)frame) >> 16;
    facts->source_mac = bpf_be64_to_cpu(*(const __be64*)(frame + 4)) & 0xffffffffffff;
    facts->tags[GTPGW_C_TAG] = facts->tags[GTPGW_S_TAG] = 0;

    const __be16* words = (const __be16*)(frame + 2 * ETH_ALEN);
    const __u32 outer = bpf_ntohs(words[0]);
    const __u32 inner = bpf_ntohs(words[2]);
    __u32 type = outer;
    facts->ip += ETH_HLEN;
    if (is_tag_type(outer) && inner == ETH_P_8021Q) {
        facts->tags[GTPGW_S_TAG] = GTPGW_HAS_TAG | bpf_ntohs(words[1]);
        facts->tags[GTPGW_C_TAG] = GTPGW_HAS_TAG | bpf_ntohs(words[3]);
        type = bpf_ntohs(words[4]);
        facts->ip += 2 * sizeof(struct vlan_tag);
    } else if (is_tag_type(outer)) {
        facts->tags[outer == ETH_P_8021Q ? GTPGW_C_TAG : GTPGW_S_TAG] = GTPGW_HAS_TAG | bpf_ntohs(words[1]);
        type = inner;
        facts->ip += sizeof(struct vlan_tag);
    }
    facts->ethertype = type;
    return type == ETH_P_IP || type == ETH_P_IPV6;
}

/* Fills packet->facts. `flags` are those of the packet's tunnel. */
STEP read_facts(context_t* context, struct packet* packet, __u32 flags) {
    if (!packet) return GO_ON;
    packet->facts.traits = 0;
    packet->facts.transport = 0;
    packet->facts.ip = packet->ip;
    if (LIKELY(!(flags & GTPGW_ENTRY_ETHERNET)) || read_frame_facts(context, packet)) read_ip_facts(context, packet);
    return GO_ON;
}
