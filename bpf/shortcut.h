/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * The commonest packet, in straight lines at fixed offsets: untagged IPv4 in IPv4, whose entry is in its home group
 * and simply forwards. It decides nothing. At the first doubt it gives up, leaving the frame as it came, and the steps
 * take the packet from the start; so whatever it sends, they would have sent byte for byte.
 *
 * Most of a packet's time is the wait for its entry, during which the CPU runs only a hundred or two instructions
 * ahead. So the entry is asked for first, and what does not depend on it comes before what does.
 */
#pragma once

#include "extensions.h"
#include "route.h"

enum { GAVE_UP = -1 };

#define EXPECT(condition)                           \
    do {                                            \
        if (UNLIKELY(!(condition))) return GAVE_UP; \
    } while (0)

enum {
    OUTER_IP = ETH_HLEN,
    OUTER_UDP = OUTER_IP + sizeof(struct iphdr),
    OUTER_GTP = OUTER_UDP + sizeof(struct udphdr),
    OUTER_END = OUTER_GTP + sizeof(struct gtp_header),
    CONTAINER_SIZE = 8, /* With the optional fields. */
    PLAIN_IPV4 = 0x45,
};

/* Whether an entry is whole and forwards this key. `first` is from begin_reading(). */
static __always_inline bool forwards_key(const struct gtpgw_entry* entry, __u64 first, __u8 kind, __u16 scope,
                                         __u64 id) {
    const union tunnel wanted = {.scope = scope, .kind = kind, .action = GTPGW_ACTION_FORWARD};
    const union tunnel mask = {.version = 1, .scope = 0xffff, .kind = 0xff, .action = 0xff};
    return (first & mask.words[0]) == wanted.words[0] && READ_ONCE(entry->id) == id;
}

static __always_inline bool is_direct(const struct gtpgw_hop* hop, __u32 length) {
    return hop->kind == GTPGW_HOP_DIRECT && hop->vlan == 0 && length <= hop->mtu;
}

/* Whether a subscriber's packet of this length needs no more than its TTL lowered. */
static __always_inline bool is_plain(const struct gtpgw_state* shared, const struct iphdr* ip, __u32 length,
                                     const void* end) {
    if (*(const __u8*)ip != PLAIN_IPV4 || bpf_ntohs(ip->tot_len) != length || ip->ttl <= 1) return false;
    if (LIKELY(!may_need_clamping(shared, (const union ip_header*)ip, false))) return true;
    const struct tcphdr* tcp = (const struct tcphdr*)(ip + 1);
    return (const void*)(tcp + 1) <= end && !tcp->syn;
}

/* The one entry of the group that can have this id. */
static __always_inline struct gtpgw_entry* likeliest_entry(__u8 kind, __u32 home, __u64 id) {
    struct gtpgw_entry* entry = entry_at(kind, home);
    if (UNLIKELY(!entry)) return NULL;
    /* Where sessions have rules the CPU predicts so, and this cache miss overlaps the entry's. */
    if (UNLIKELY(READ_ONCE(entry->policy))) {
        const struct gtpgw_account* account = account_at(gtpgw_account_home(home, !gtpgw_is_uplink(kind)));
        if (account) (void)READ_ONCE(account->due);
    }
    return LIKELY(READ_ONCE(entry->id) == id) ? entry : entry_at(kind, slot_beside(kind, home, id));
}

static __always_inline void write_link_header(void* frame, const struct gtpgw_hop* hop) {
    write_link_addresses(frame, hop);
    ((__be16*)frame)[6] = ether_type(false);
}

/* It comes last, since an atomic operation overlaps with nothing. */
static __always_inline int count_sent(struct gtpgw_entry* entry, enum direction direction, __u32 policy, __u32 length) {
    count_traffic(entry, direction, length);
    if (policy & GTPGW_POLICY_ACCOUNT) charge_account(policy, length);
    return XDP_REDIRECT;
}

static __always_inline int lose_frame(void) {
    count_drop(GTPGW_DROP_no_room);
    return XDP_DROP;
}

/* For a UDP datagram to the GTP-U port. */
static __always_inline int shortcut_uplink(struct xdp_md* context, const struct gtpgw_state* shared, __u8* frame,
                                           const __u8* end) {
    EXPECT(frame + OUTER_END + CONTAINER_SIZE + sizeof(struct iphdr) <= end);
    const struct gtp_header* gtp = (const struct gtp_header*)(frame + OUTER_GTP);
    const __u32 teid = bpf_ntohl(gtp->teid);
    const __u32 slot = gtpgw_home(teid, 0, slot_mask);
    struct gtpgw_entry* entry = likeliest_entry(GTPGW_KEY_TEID, slot, teid);
    EXPECT(entry);

    const struct iphdr* outer = (const struct iphdr*)(frame + OUTER_IP);
    __u32 length = end - frame - OUTER_END;
    EXPECT(!shared->has_protected_senders && !shared->spread_cpus && outer->daddr == shared->locals4[0] &&
           outer->daddr);
    EXPECT(*(const __u8*)outer == PLAIN_IPV4 && !(outer->tos & ECN_ECT1) &&
           !(outer->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)));
    EXPECT(bpf_ntohs(outer->tot_len) == length + (OUTER_END - OUTER_IP) && bpf_ntohs(gtp->length) == length &&
           bpf_ntohs(((const struct udphdr*)(frame + OUTER_UDP))->len) == length + (OUTER_END - OUTER_UDP));

    struct iphdr* ip = (struct iphdr*)(frame + OUTER_END);
    __u32 qfi = 0;
    if (*(const __be16*)gtp != bpf_htons(GTP_VERSION_1 << 8 | GTP_G_PDU)) {
        const __be16 wanted = bpf_htons((GTP_VERSION_1 | GTP_HAS_EXTENSION) << 8 | GTP_G_PDU);
        EXPECT((*(const __be16*)gtp & ~bpf_htons(GTP_HAS_SEQUENCE << 8)) == wanted &&
               is_short_container(frame + OUTER_END));
        qfi = qfi_in(frame + OUTER_END);
        ip = (struct iphdr*)(frame + OUTER_END + CONTAINER_SIZE);
        length -= CONTAINER_SIZE;
    }
    EXPECT(is_plain(shared, ip, length, end) && !is_detour(&shared->detours, (const union ip_header*)ip, false));

    const __u64 first = begin_reading(entry);
    const __u16 flags = GTPGW_ENTRY_UE4 | GTPGW_ENTRY_STRICT_PEER | GTPGW_ENTRY_SERVING;
    EXPECT(forwards_key(entry, first, GTPGW_KEY_TEID, 0, teid) &&
           (READ_ONCE(entry->flags) & flags) == GTPGW_ENTRY_UE4 && READ_ONCE(entry->ue4) == ip->saddr);
    const __u32 policy = READ_ONCE(entry->policy);
    EXPECT(!policy || takes_own_action(policy, qfi, READ_ONCE(entry->qfi)));
    const struct gtpgw_network* network = array_element(&networks, READ_ONCE(entry->network));
    EXPECT(network && is_unchanged(entry, first));
    const struct gtpgw_hop* hop = current_hop(&network->route4);
    EXPECT(is_direct(hop, length) && pass_account(policy, slot, false) == GO_ON);

    decrement_ttl(ip);
    if (UNLIKELY(make_room(context, qfi ? OUTER_END + CONTAINER_SIZE : OUTER_END, ETH_HLEN) != GO_ON))
        return lose_frame();
    frame = bytes_at(context, 0, ETH_HLEN);
    if (UNLIKELY(!frame)) return lose_frame();
    write_link_header(frame, hop);
    bpf_redirect(hop->ifindex, 0);
    return count_sent(entry, UPLINK, policy, length);
}

static __always_inline int shortcut_downlink(struct xdp_md* context, const struct gtpgw_state* shared, __u8* frame,
                                             const __u8* end, __u16 network) {
    /* In memory, which the steps' `packet` reuses. Registers would be spilt to more stack than Linux 6.1 has left. */
    struct {
        union tunnel tunnel;
        __u32 slot;
        __u32 length;
        __u32 options;
        __u8 ecn;
    } kept;
    asm volatile("" : : "r"(&kept) : "memory");
    const union tunnel* tunnel = &kept.tunnel;

    struct iphdr* ip = (struct iphdr*)(frame + OUTER_IP);
    kept.slot = gtpgw_home(bpf_ntohl(ip->daddr), network, slot_mask);
    struct gtpgw_entry* entry = likeliest_entry(GTPGW_KEY_IPV4, kept.slot, bpf_ntohl(ip->daddr));
    kept.length = end - frame - OUTER_IP;
    kept.ecn = ip->tos & ECN_MASK;
    EXPECT(entry && is_plain(shared, ip, kept.length, end) && (shared->settings.fields.flags & GTPGW_SETTING_DF));

    const __u64 first = begin_reading(entry);
    copy_words(&kept.tunnel, entry, offsetof(union tunnel, peer_teid) / sizeof(__u64));
    EXPECT(forwards_key(entry, first, GTPGW_KEY_IPV4, network, bpf_ntohl(ip->daddr)) && is_unchanged(entry, first));
    EXPECT((tunnel->flags & (GTPGW_ENTRY_PEER | UNUSUAL_HEADER)) == GTPGW_ENTRY_PEER);
    /* A branch, which is predicted, where clang would compute a value that has to wait for the entry. */
    __u32 options = CONTAINER_SIZE;
    if (UNLIKELY(!(tunnel->flags & GTPGW_ENTRY_QFI))) {
        options = 0;
        barrier_var(options);
    }
    kept.options = options;

    const struct gtpgw_path* path = array_element(&paths, tunnel->path);
    EXPECT(path && path->ip_version == 4);
    const struct gtpgw_hop* hop = current_hop(&path->next);
    EXPECT(is_direct(hop, kept.length + kept.options + (OUTER_END - OUTER_IP)));
    EXPECT(!tunnel->policy ||
           (takes_own_action(tunnel->policy, 0, 0) && pass_account(tunnel->policy, kept.slot, true) == GO_ON));

    decrement_ttl(ip);
    if (UNLIKELY(make_room(context, OUTER_IP, OUTER_END + kept.options) != GO_ON)) return lose_frame();
    bpf_redirect(hop->ifindex, 0);
    frame = bytes_at(context, 0, OUTER_END + CONTAINER_SIZE);
    if (UNLIKELY(!frame)) return lose_frame();

    const __u32 datagram = kept.length + kept.options + (OUTER_END - OUTER_UDP);
    write_ipv4((struct iphdr*)(frame + OUTER_IP), path->local4, path->peer4, path->address_sum,
               tunnel->dscp << 2 | kept.ecn, IPPROTO_UDP, bpf_htonl(IPV4_DONT_FRAGMENT), datagram);
    write_udp((struct udphdr*)(frame + OUTER_UDP), tunnel,
              (union gtpgw_settings){.word = READ_ONCE(shared->settings.word)}, datagram);
    write_usual_header((__be32*)(frame + OUTER_GTP), tunnel, kept.length);
    write_link_header(frame, hop);
    return count_sent(entry, DOWNLINK, tunnel->policy, kept.length);
}

/* The verdict, or GAVE_UP. `role` is that of the interface without a tag. */
static __always_inline int shortcut(struct xdp_md* context, const struct gtpgw_state* shared, __u32 role) {
    __u8* frame = CONTEXT_POINTER(context, data);
    const __u8* end = CONTEXT_POINTER(context, data_end);
    EXPECT(frame + OUTER_GTP <= end && ((const __be16*)frame)[6] == ether_type(false) && !READ_ONCE(shared->tracing));
    if (role & GTPGW_ROLE_ACCESS) {
        const struct iphdr* ip = (const struct iphdr*)(frame + OUTER_IP);
        const __be16 port = ((const struct udphdr*)(frame + OUTER_UDP))->dest;
        if (ip->protocol == IPPROTO_UDP && port == shared->settings.fields.port)
            return shortcut_uplink(context, shared, frame, end);
        EXPECT(port != bpf_htons(GTP0_PORT));
    }
    const __u16 network = role & ~GTPGW_ROLE_ACCESS;
    EXPECT(network != 0 && network <= GTPGW_ROLE_NETWORK_MASK);
    return shortcut_downlink(context, shared, frame, end, network);
}
