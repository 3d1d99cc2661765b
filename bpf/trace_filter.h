/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Whether a copied frame is one that `gtpctl trace` asks for. */
#pragma once

#include "protocols.h"
#include "trace_maps.h"

/*
 * The filters read the copy, and by themselves: the other steps stop at the first fault, and those are the packets that
 * someone is looking for. This gives `size` bytes of it, or null if the frame is shorter.
 */
static __always_inline const __u8* copied_bytes(const struct trace_draft* draft, __u64 offset, __u32 size) {
    if (offset + size > draft->record.in.kept) return NULL;
    barrier_var(offset);
    return draft->bytes + (offset & (GTPGW_TRACE_SNAP - 1));
}

static __always_inline __u32 copied_number(const __u8* bytes) {
    return bytes[0] << 8 | bytes[1];
}

/* The offset of the GTP header behind the IP header at `offset`, or 0. */
SUBPROGRAM int find_copied_gtp(__u32 offset) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct trace_draft* draft = array_element(&trace_scratch, 0);
    const __u8* ip = shared && draft ? copied_bytes(draft, offset, 20) : NULL;
    if (!ip) return 0;
    const bool ipv6 = ip[0] >> 4 == 6;
    if (ipv6 ? ip[6] != IPPROTO_UDP : ip[9] != IPPROTO_UDP || (copied_number(ip + 6) & 0x1fff)) return 0;

    offset += ipv6 ? 40 : (ip[0] & 0xf) * 4;
    const __u8* udp = copied_bytes(draft, offset, 8);
    if (!udp) return 0;
    const __u32 port = copied_number(udp + 2);
    return port == bpf_ntohs(shared->settings.fields.port) || port == GTP0_PORT ? offset + 8 : 0;
}

/* The offset of what follows the GTP header at `offset` and its extensions, or 0. */
SUBPROGRAM int skip_copied_gtp(__u32 offset) {
    const struct trace_draft* draft = array_element(&trace_scratch, 0);
    const __u8* gtp = draft ? copied_bytes(draft, offset, 8) : NULL;
    if (!gtp) return 0;
    if (gtp[0] >> 5 == 0) return offset + 20;
    if (!(gtp[0] & 7)) return offset + 8;
    offset += 12;
    for (int i = 0; (gtp[0] & 4) && i < GTPGW_MAX_EXTENSIONS; i++) {
        const __u8* type_and_length = copied_bytes(draft, offset - 1, 2);
        if (!type_and_length || !type_and_length[0]) break;
        offset += type_and_length[1] * 4;
    }
    return offset;
}

static __always_inline union gtpgw_address copied_address(const __u8* bytes, bool ipv6) {
    union gtpgw_address address = {.words[2] = bpf_htonl(0xffff)};
    if (ipv6) {
        __builtin_memcpy(address.bytes, bytes, 16);
    } else {
        __builtin_memcpy(&address.words[3], bytes, 4);
    }
    return address;
}

static __always_inline bool is_traced_ue(const struct gtpgw_trace* wanted, const __u8* bytes, bool ipv6) {
    const union gtpgw_address address = copied_address(bytes, ipv6);
    return (address.halves[0] & wanted->ue_mask.halves[0]) == wanted->ue.halves[0] &&
           (address.halves[1] & wanted->ue_mask.halves[1]) == wanted->ue.halves[1];
}

/* Whether the IP packet at `offset` is from or to the traced UE. */
SUBPROGRAM int names_traced_ue(__u32 offset) {
    const struct gtpgw_trace* wanted = array_element(&trace, 0);
    const struct trace_draft* draft = array_element(&trace_scratch, 0);
    const __u8* ip = wanted && draft && offset ? copied_bytes(draft, offset, 20) : NULL;
    if (!ip) return false;
    if (ip[0] >> 4 == 4) return is_traced_ue(wanted, ip + 12, false) || is_traced_ue(wanted, ip + 16, false);
    if (ip[0] >> 4 != 6 || offset + 40 > draft->record.in.kept) return false;
    return is_traced_ue(wanted, ip + 8, true) || is_traced_ue(wanted, ip + 24, true);
}

/* Behind NAT, a downlink packet has come with another address than that of its entry. */
static __always_inline bool is_for_traced_ue(const struct gtpgw_trace* wanted, const struct packet* packet) {
    const __be32 address = bpf_htonl(packet->to.id);
    return packet->to.kind == GTPGW_KEY_IPV4 && is_traced_ue(wanted, (const __u8*)&address, false);
}

/* A TEID selects the packets that carry it, either way, and the others of the session that receives on it. */
static __always_inline bool has_traced_teid(struct gtpgw_trace* wanted, const struct trace_draft* draft,
                                            const struct packet* packet, __u32 gtp_offset) {
    const __u8* gtp = gtp_offset ? copied_bytes(draft, gtp_offset, 8) : NULL;
    if (gtp && gtp[0] >> 5 == 1 && (copied_number(gtp + 4) << 16 | copied_number(gtp + 6)) == wanted->teid) {
        if (packet->from.session) wanted->session = packet->from.session;
        return true;
    }
    const __u32 session = wanted->session;
    if (session && (packet->from.session == session || packet->to.session == session)) return true;
    return (packet->to.flags & GTPGW_ENTRY_PEER) && packet->to.peer_teid == bpf_htonl(wanted->teid);
}

/* Whether the peer has sent the GTP message whose IP header is at `offset`, or the packet is for its tunnel. */
SUBPROGRAM int has_traced_peer(const struct packet* packet, __u32 offset) {
    const struct gtpgw_trace* wanted = array_element(&trace, 0);
    const struct trace_draft* draft = array_element(&trace_scratch, 0);
    if (!packet || !wanted || !draft) return false;
    const struct gtpgw_path* path = packet->to.flags & GTPGW_ENTRY_PEER ? array_element(&paths, packet->to.path) : NULL;
    if (path && is_same(&path->peer, &wanted->peer)) return true;
    const __u8* ip = offset ? copied_bytes(draft, offset, 24) : NULL;
    if (!ip) return false;
    const union gtpgw_address sender = ip[0] >> 4 == 6 ? copied_address(ip + 8, true) : copied_address(ip + 12, false);
    return is_same(&sender, &wanted->peer);
}

SUBPROGRAM int is_traced_session(__u32 session) {
    const struct gtpgw_trace* wanted = array_element(&trace, 0);
    for (int i = 0; wanted && session && i < GTPGW_TRACED_SESSIONS; i++) {
        if (wanted->sessions[i] == session) return true;
    }
    return false;
}

/* The offset of the copy's IP header, or 0. */
static __always_inline __u32 find_copied_ip(const struct trace_draft* draft) {
    const __u32 offset = copied_number(draft->bytes + ETH_HLEN - 2) == ETH_P_8021Q ? ETH_HLEN + 4 : ETH_HLEN;
    const __u32 protocol = copied_number(draft->bytes + offset - 2);
    return protocol == ETH_P_IP || protocol == ETH_P_IPV6 ? offset : 0;
}

SUBPROGRAM int is_traced(const struct packet* packet) {
    struct gtpgw_trace* wanted = array_element(&trace, 0);
    const struct trace_draft* draft = array_element(&trace_scratch, 0);
    if (!packet || !wanted || !draft) return false;
    const __u32 filters = wanted->filters;
    const __u32 verdict = draft->record.verdict;
    if ((filters & GTPGW_TRACE_DROPS) && verdict != GTPGW_TRACE_DROPPED) return false;

    const __u32 ip = find_copied_ip(draft);
    const __u32 gtp = ip ? find_copied_gtp(ip) : 0;
    if ((filters & GTPGW_TRACE_TEID) && !has_traced_teid(wanted, draft, packet, gtp)) return false;
    if ((filters & GTPGW_TRACE_NETWORK) && packet->network != wanted->network) return false;
    if ((filters & GTPGW_TRACE_PEER) && !has_traced_peer(packet, gtp ? ip : 0)) return false;
    if ((filters & GTPGW_TRACE_SESSIONS) && !is_traced_session(packet->from.session) &&
        !is_traced_session(packet->to.session))
        return false;
    if (filters & GTPGW_TRACE_UE)
        return names_traced_ue(ip) || (gtp && names_traced_ue(skip_copied_gtp(gtp))) ||
               is_for_traced_ue(wanted, packet);
    /* The host's own traffic is left out: it includes the SSH connection that shows the trace. */
    return verdict != GTPGW_TRACE_PASSED || gtp;
}
