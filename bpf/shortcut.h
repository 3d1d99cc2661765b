/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * The commonest packets, in straight lines at fixed offsets: untagged IPv4 in IPv4, whose entry is in its home group
 * and forwards by its default rule, perhaps through one relay of our own. It decides nothing. At the first doubt it
 * gives up, leaving the frame as it came, and the steps take the packet from the start; so whatever it sends and
 * counts, they would have sent and counted.
 *
 * Most of a packet's time is the wait for its entry, during which the CPU runs only a hundred or two instructions
 * ahead. So the entry is asked for first, and what does not depend on it comes before what does.
 */
#pragma once

#include "extensions.h"
#include "nat/shortcut.h"
#include "route.h"

#define EXPECT(condition)                                \
    do {                                                 \
        if (UNLIKELY(!(condition))) return VERDICT_NONE; \
    } while (0)

enum {
    OUTER_IP = ETH_HLEN,
    OUTER_UDP = OUTER_IP + sizeof(struct iphdr),
    OUTER_GTP = OUTER_UDP + sizeof(struct udphdr),
    OUTER_END = OUTER_GTP + sizeof(struct gtp_header),
    CONTAINER_SIZE = 8, /* With the optional fields. */
    PLAIN_IPV4 = 0x45,
    PORTS_END = sizeof(struct iphdr) + 4,
};

/* One session that the packet passes. */
struct leg {
    struct gtpgw_entry* entry;
    struct gtpgw_account* account; /* Null unless the entry has rules. */
};

/* Whether an entry is whole, has this key, and takes this action. `first` is from begin_reading(). */
static __always_inline bool is_entry(const struct gtpgw_entry* entry, __u64 first, __u8 kind, __u16 scope, __u64 id,
                                     __u8 action) {
    const union tunnel wanted = {.scope = scope, .kind = kind, .action = action};
    const union tunnel mask = {.version = 1, .scope = 0xffff, .kind = 0xff, .action = 0xff};
    return (first & mask.words[0]) == wanted.words[0] && READ_ONCE(entry->id) == id;
}

static __always_inline bool is_direct(const struct gtpgw_hop* hop, __u32 length) {
    const __u32 wanted = *(const __u32*)(const __u16[]){GTPGW_HOP_DIRECT, GTPGW_ALL_CPUS};
    return *(const __u32*)&hop->kind == wanted && hop->vlan == 0 && length <= hop->mtu;
}

/* Whether the path leads to our first local address. */
static __always_inline bool leads_back(const struct gtpgw_state* shared, const struct gtpgw_path* path) {
    return current_hop(&path->next)->kind == GTPGW_HOP_OWN && path->ip_version == 4 &&
           path->peer4 == shared->locals4[0];
}

/* Whether a subscriber's packet of this length needs no more than its TTL lowered. */
static __always_inline bool is_plain(const struct gtpgw_state* shared, const struct iphdr* ip, __u32 length,
                                     const void* end) {
    if (*(const __u8*)ip != PLAIN_IPV4 || bpf_ntohs(ip->tot_len) != length || ip->ttl <= 1) return false;
    if (LIKELY(!may_need_clamping(shared, (const union ip_header*)ip, false))) return true;
    const struct tcphdr* tcp = (const struct tcphdr*)(ip + 1);
    return (const void*)(tcp + 1) <= end && !tcp->syn;
}

/* The one entry of the group that can have this id, and the account that is likeliest to be its own. */
static __always_inline bool find_leg(struct leg* leg, __u8 kind, __u32 home, __u64 id) {
    leg->entry = entry_at(kind, home);
    if (UNLIKELY(!leg->entry)) return false;
    leg->account = NULL;
    /* Where sessions have rules the CPU predicts so, and this cache miss overlaps the entry's. */
    if (UNLIKELY(READ_ONCE(leg->entry->rules))) {
        leg->account = (struct gtpgw_account*)cell_at(gtpgw_account_home(home, !gtpgw_is_uplink(kind), slot_mask));
        if (leg->account) (void)READ_ONCE(leg->account->bytes);
    }
    if (LIKELY(READ_ONCE(leg->entry->id) == id)) return true;
    leg->entry = entry_at(kind, slot_beside(kind, home, id));
    leg->account = NULL;
    return leg->entry;
}

/*
 * A chain's second entry is known only once the first has come from memory, which doubles the wait. But where control
 * planes count their TEIDs and addresses up, it lies at the same distance from the first for one subscriber after
 * another. While that holds, both are asked for at once. Nothing depends on the guess being right.
 */
struct stride {
    __u32 distance;
    bool is_steady; /* The last two packets had the same. */
    bool has_account;
};

/* For G-PDUs, and for packets from the core. */
struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 2);
    __type(key, __u32);
    __type(value, struct stride);
} chain_strides SEC(".maps");

static __always_inline struct stride* fetch_ahead(__u32 home, bool from_core) {
    struct stride* stride = array_element(&chain_strides, from_core);
    if (!stride || !stride->is_steady) return stride;
    const __u32 next = (home + stride->distance) & slot_mask;
    const struct gtpgw_entry* entry = entry_at(GTPGW_KEY_TEID, next);
    if (entry) (void)READ_ONCE(entry->id);
    const union gtpgw_cell* cell = stride->has_account ? cell_at(gtpgw_account_home(next, false, slot_mask)) : NULL;
    if (cell) (void)READ_ONCE(cell->account.bytes);
    return stride;
}

static __always_inline void note_stride(struct stride* stride, __u32 home, __u32 next_home, const struct leg* next) {
    if (!stride) return;
    const __u32 distance = (next_home - home) & slot_mask;
    *stride = (struct stride){distance, distance == stride->distance, next->account != NULL};
}

/* Whether the entry's own action stands for this packet. Settles leg->account. `qfi` is as in struct packet. */
static __always_inline bool passes_rules(struct leg* leg, __u32 home, bool from_core, __u8 qfi, const struct iphdr* ip,
                                         __u32 length) {
    const __u32 entry_rules = READ_ONCE(leg->entry->rules);
    if (LIKELY(!entry_rules)) return !leg->account;
    if (UNLIKELY(!has_default_for(entry_rules, READ_ONCE(leg->entry->qfi), qfi))) return false;
    if (UNLIKELY(!leg->account || (entry_rules & GTPGW_RULES_CELL) != gtpgw_account_home(home, from_core, slot_mask))) {
        leg->account = account_at(entry_rules);
        if (!leg->account) return false;
    }
    if (UNLIKELY(!has_room(leg->account, length))) return false;

    const __u64 suspects = READ_ONCE(leg->account->suspects);
    if (!(suspects & ~(GTPGW_SIGNATURE_IPV6_MULTICAST | GTPGW_SIGNATURE_IPV6_UNICAST))) return true;
    return !(suspects & (gtpgw_sign_remote_ipv4(*(const __u8*)(from_core ? &ip->saddr : &ip->daddr)) |
                         sign_transport(ip->protocol, bpf_ntohl(*(const __be32*)(ip + 1)), from_core)));
}

/* A relay that is not strict, numbers nothing and sends GTPv1. */
static __always_inline bool is_simple_relay(__u16 flags) {
    const __u16 unusual = GTPGW_ENTRY_STRICT_PEER | GTPGW_ENTRY_SEQUENCE | GTPGW_ENTRY_V0;
    return (flags & (GTPGW_ENTRY_PEER | unusual)) == GTPGW_ENTRY_PEER;
}

static __always_inline void write_link_header(void* frame, const struct gtpgw_hop* hop) {
    write_link_addresses(frame, hop);
    ((__be16*)frame)[6] = ether_type(false);
}

/* It comes last, since an atomic operation overlaps with nothing. */
static __always_inline void count_leg(const struct leg* leg, enum direction direction, __u32 length) {
    count_traffic(leg->entry, direction, length);
    if (UNLIKELY(leg->account)) count_in_account(leg->account, length);
}

static __always_inline enum verdict lose_frame(void) {
    count_drop(GTPGW_DROP_no_room);
    return VERDICT_DROP;
}

/*
 * For a UDP datagram to the GTP-U port, whose TEID has the entry in `arrival`. If `chained`, which is a constant, that
 * is a relay, and the session that ends the tunnel is the next.
 */
static __always_inline enum verdict decapsulate_plain(context_t* context, const struct gtpgw_state* shared, __u8* frame,
                                                      const __u8* end, struct leg* arrival, __u32 home,
                                                      struct stride* stride, bool chained, bool with_nat) {
    const struct gtp_header* gtp = (const struct gtp_header*)(frame + OUTER_GTP);
    __u32 teid = bpf_ntohl(gtp->teid);
    struct leg onward;
    __u32 onward_teid = 0;
    __u32 onward_home = 0;
    if (chained) {
        onward_teid = bpf_ntohl(READ_ONCE(arrival->entry->peer_teid));
        onward_home = gtpgw_home(onward_teid, 0, slot_mask);
        EXPECT(find_leg(&onward, GTPGW_KEY_TEID, onward_home, onward_teid));
        note_stride(stride, home, onward_home, &onward);
    }

    const struct iphdr* outer = (const struct iphdr*)(frame + OUTER_IP);
    __u32 length = end - frame - OUTER_END;
    EXPECT(!shared->has_protected_senders && !shared->spread_cpus && outer->daddr == shared->locals4[0] &&
           outer->daddr);
    EXPECT(*(const __u8*)outer == PLAIN_IPV4 && has_right_checksum(outer) && !(outer->tos & ECN_ECT1) &&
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

    struct leg* leg = arrival;
    __u32 final_qfi = qfi;
    if (chained) {
        const struct gtpgw_entry* relay = arrival->entry;
        const __u64 first = begin_reading(relay);
        const __u16 flags = READ_ONCE(relay->flags);
        EXPECT(is_entry(relay, first, GTPGW_KEY_TEID, 0, teid, GTPGW_ACTION_RELAY) && is_simple_relay(flags) &&
               bpf_ntohl(READ_ONCE(relay->peer_teid)) == onward_teid);
        EXPECT(passes_rules(arrival, home, false, qfi, ip, length));
        final_qfi = relayed_qfi(flags, READ_ONCE(relay->qfi), qfi);
        const struct gtpgw_path* path = array_element(&paths, READ_ONCE(relay->path));
        EXPECT(path && is_unchanged(relay, first) && leads_back(shared, path));
        leg = &onward;
        teid = onward_teid;
        home = onward_home;
    }

    const struct gtpgw_entry* entry = leg->entry;
    const __u64 first = begin_reading(entry);
    const __u16 flags = GTPGW_ENTRY_UE4 | GTPGW_ENTRY_STRICT_PEER | GTPGW_ENTRY_SERVING;
    EXPECT(is_entry(entry, first, GTPGW_KEY_TEID, 0, teid, GTPGW_ACTION_FORWARD) &&
           (READ_ONCE(entry->flags) & flags) == GTPGW_ENTRY_UE4 && READ_ONCE(entry->ue4) == ip->saddr);
    EXPECT(passes_rules(leg, home, false, final_qfi, ip, length));
    const __u16 network_id = READ_ONCE(entry->network);
    const struct gtpgw_network* network = array_element(&networks, network_id);
    EXPECT(network && is_unchanged(entry, first));
    const struct gtpgw_hop* hop = current_hop(&network->route4);
    EXPECT(is_direct(hop, length));
    if (with_nat && (network->flags & GTPGW_NETWORK_NAT))
        EXPECT(translate_plain_source(context, qfi ? OUTER_END + CONTAINER_SIZE : OUTER_END, network_id));

    decrement_ttl(ip);
    if (UNLIKELY(move_start(context, qfi ? OUTER_END + CONTAINER_SIZE : OUTER_END, ETH_HLEN))) return lose_frame();
    frame = bytes_at(context, 0, ETH_HLEN);
    if (UNLIKELY(!frame)) return lose_frame();
    write_link_header(frame, hop);
    redirect_to(hop->ifindex);
    if (chained) count_leg(arrival, RELAYED, length);
    count_leg(leg, UPLINK, length);
    return VERDICT_REDIRECT;
}

static __always_inline enum verdict shortcut_uplink(context_t* context, const struct gtpgw_state* shared, __u8* frame,
                                                    const __u8* end, bool with_chains, bool with_nat) {
    EXPECT(frame + OUTER_END + CONTAINER_SIZE + PORTS_END <= end);
    const __u32 teid = bpf_ntohl(((const struct gtp_header*)(frame + OUTER_GTP))->teid);
    const __u32 home = gtpgw_home(teid, 0, slot_mask);
    struct leg leg;
    EXPECT(find_leg(&leg, GTPGW_KEY_TEID, home, teid));
    if (with_nat) {
        const bool has_options = frame[OUTER_GTP] & GTP_HAS_OPTIONS;
        fetch_mapping_ahead(
            (const struct iphdr*)(has_options ? frame + OUTER_END + CONTAINER_SIZE : frame + OUTER_END));
    }
    struct stride* stride = with_chains ? fetch_ahead(home, false) : NULL;
    if (with_chains && READ_ONCE(leg.entry->action) == GTPGW_ACTION_RELAY)
        return decapsulate_plain(context, shared, frame, end, &leg, home, stride, true, with_nat);
    if (stride) stride->is_steady = false;
    return decapsulate_plain(context, shared, frame, end, &leg, home, NULL, false, with_nat);
}

/* Sends the subscriber's packet into a tunnel whose header is a usual one. */
static __always_inline enum verdict encapsulate_plain(context_t* context, const struct gtpgw_state* shared,
                                                      struct iphdr* ip, __u32 length, const union tunnel* tunnel,
                                                      const struct gtpgw_path* path) {
    /* A branch, which is predicted, where clang would compute a value that has to wait for the entry. */
    __u32 options = CONTAINER_SIZE;
    if (UNLIKELY(!(tunnel->flags & GTPGW_ENTRY_QFI))) {
        options = 0;
        barrier_var(options);
    }
    const struct gtpgw_hop* hop = current_hop(&path->next);
    EXPECT(path->ip_version == 4 && is_direct(hop, length + options + (OUTER_END - OUTER_IP)));

    const __u8 ecn = ip->tos & ECN_MASK;
    decrement_ttl(ip);
    if (UNLIKELY(move_start(context, OUTER_IP, OUTER_END + options))) return lose_frame();
    redirect_to(hop->ifindex);
    __u8* frame = bytes_at(context, 0, OUTER_END + CONTAINER_SIZE);
    if (UNLIKELY(!frame)) return lose_frame();

    const __u8 dscp = outer_dscp(shared, tunnel, options ? tunnel->qfi : 0);
    const __u32 datagram = length + options + (OUTER_END - OUTER_UDP);
    write_ipv4((struct iphdr*)(frame + OUTER_IP), path->local4, path->peer4, path->address_sum, dscp << 2 | ecn,
               IPPROTO_UDP, bpf_htonl(IPV4_DONT_FRAGMENT), datagram);
    write_udp((struct udphdr*)(frame + OUTER_UDP), tunnel,
              (union gtpgw_settings){.word = READ_ONCE(shared->settings.word)}, datagram);
    write_usual_header((__be32*)(frame + OUTER_GTP), tunnel, length);
    write_link_header(frame, hop);
    return VERDICT_REDIRECT;
}

/* The fields of an entry that say how to send. */
static __always_inline void copy_sending(union tunnel* tunnel, const struct gtpgw_entry* entry) {
    copy_words(tunnel, entry, offsetof(union tunnel, peer_teid) / sizeof(__u64));
}

/* For a `tunnel` that leads back to us: sends the packet into the tunnel of the relay that receives it. */
static __always_inline enum verdict relay_plain(context_t* context, const struct gtpgw_state* shared, struct iphdr* ip,
                                                __u32 length, union tunnel* tunnel, __u32 first_home,
                                                struct stride* stride) {
    const __u32 teid = bpf_ntohl(tunnel->peer_teid);
    const __u32 home = gtpgw_home(teid, 0, slot_mask);
    struct leg leg;
    EXPECT(find_leg(&leg, GTPGW_KEY_TEID, home, teid));
    note_stride(stride, first_home, home, &leg);
    __u8 qfi = tunnel->flags & GTPGW_ENTRY_QFI ? QFI_PRESENT | tunnel->qfi : 0;

    const __u64 first = begin_reading(leg.entry);
    copy_sending(tunnel, leg.entry);
    EXPECT(is_entry(leg.entry, first, GTPGW_KEY_TEID, 0, teid, GTPGW_ACTION_RELAY) &&
           passes_rules(&leg, home, false, qfi, ip, length) && is_unchanged(leg.entry, first));
    const struct gtpgw_path* path = array_element(&paths, tunnel->path);
    EXPECT(path && is_simple_relay(tunnel->flags) && !(tunnel->flags & GTPGW_ENTRY_UPLINK_CONTAINER));
    qfi = relayed_qfi(tunnel->flags, tunnel->qfi, qfi);
    tunnel->flags = qfi ? GTPGW_ENTRY_QFI : 0;
    tunnel->qfi = qfi & ~QFI_PRESENT;

    const enum verdict verdict = encapsulate_plain(context, shared, ip, length, tunnel, path);
    if (LIKELY(verdict == VERDICT_REDIRECT)) count_leg(&leg, RELAYED, length);
    return verdict;
}

static __always_inline enum verdict shortcut_downlink(context_t* context, const struct gtpgw_state* shared, __u8* frame,
                                                      const __u8* end, __u16 network, bool with_chains) {
    struct iphdr* ip = (struct iphdr*)(frame + OUTER_IP);
    const __u32 home = gtpgw_home(bpf_ntohl(ip->daddr), network, slot_mask);
    struct leg leg;
    EXPECT(find_leg(&leg, GTPGW_KEY_IPV4, home, bpf_ntohl(ip->daddr)));
    struct stride* stride = with_chains ? fetch_ahead(home, true) : NULL;
    const __u32 length = end - frame - OUTER_IP;
    EXPECT(is_plain(shared, ip, length, end) && has_right_checksum(ip) &&
           (shared->settings.fields.flags & GTPGW_SETTING_DF));

    union tunnel tunnel;
    const __u64 first = begin_reading(leg.entry);
    copy_sending(&tunnel, leg.entry);
    EXPECT(is_entry(leg.entry, first, GTPGW_KEY_IPV4, network, bpf_ntohl(ip->daddr), GTPGW_ACTION_FORWARD) &&
           passes_rules(&leg, home, true, 0, ip, length) && is_unchanged(leg.entry, first));
    const struct gtpgw_path* path = array_element(&paths, tunnel.path);
    EXPECT(path && (tunnel.flags & (GTPGW_ENTRY_PEER | UNUSUAL_HEADER)) == GTPGW_ENTRY_PEER);

    const bool chained = with_chains && leads_back(shared, path);
    if (stride && !chained) stride->is_steady = false;
    const enum verdict verdict = chained ? relay_plain(context, shared, ip, length, &tunnel, home, stride)
                                         : encapsulate_plain(context, shared, ip, length, &tunnel, path);
    if (LIKELY(verdict == VERDICT_REDIRECT)) count_leg(&leg, DOWNLINK, length);
    return verdict;
}

/* Of the networks on a shared link, the one whose largest pool has the address; or else the first. */
SUBPROGRAM int guess_network(__u32 first, __be32 address) {
    __u32 id = first;
    for (int i = 0; i < GTPGW_MAX_NETWORKS_ON_LINK && id; i++) {
        const struct gtpgw_network* network = array_element(&networks, id);
        if (!network) break;
        if (network->pool4_mask && (address & network->pool4_mask) == network->pool4) return (int)id;
        id = network->next_on_link;
    }
    return (int)first;
}

/* `with_nat` is a constant, and without it `with_chains` is one too. */
static __always_inline enum verdict take_shortcut(context_t* context, const struct gtpgw_state* shared,
                                                  bool with_chains, bool with_nat) {
    const __u32 role = role_at(shared, ingress_of(context), 0, 0);
    __u8* frame = buffer_start(context);
    const __u8* end = buffer_end(context);
    EXPECT(frame + OUTER_GTP <= end && ((const __be16*)frame)[6] == ether_type(false) && !READ_ONCE(shared->tracing));
    EXPECT(is_port_address(shared, ingress_of(context), 0, link_destination(frame)));
    const struct iphdr* ip = (const struct iphdr*)(frame + OUTER_IP);
    if (role & GTPGW_ROLE_ACCESS) {
        const __be16 port = ((const struct udphdr*)(frame + OUTER_UDP))->dest;
        if (ip->protocol == IPPROTO_UDP && port == shared->settings.fields.port)
            return shortcut_uplink(context, shared, frame, end, with_chains, with_nat);
        EXPECT(port != bpf_htons(GTP0_PORT));
    }
    __u16 network = role & GTPGW_ROLE_NETWORK_MASK;
    EXPECT(network != 0 &&
           !(role & (GTPGW_ROLE_DEVICE | GTPGW_ROLE_SERVING | GTPGW_ROLE_ETHERNET | GTPGW_ROLE_POLICED)));
    if (UNLIKELY(role & GTPGW_ROLE_SHARED)) network = guess_network(network, ip->daddr);
    EXPECT(!with_nat || !(network_flags(network) & GTPGW_NETWORK_NAT));
    return shortcut_downlink(context, shared, frame, end, network, with_chains);
}

SUBPROGRAM enum verdict shortcut_with_chains(context_t* context) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    return shared ? take_shortcut(context, shared, true, false) : VERDICT_NONE;
}

SUBPROGRAM enum verdict shortcut_from_inside(context_t* context) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    return shared ? take_shortcut(context, shared, shared->has_chains, true) : VERDICT_NONE;
}

/* The first network of the frame's link, if that has NAT and the frame is plain IPv4 for it. Otherwise 0. */
static __always_inline __u32 outside_network(context_t* context, const struct gtpgw_state* shared) {
    const __u8* frame = bytes_at(context, 0, OUTER_GTP);
    if (!frame) return 0;
    const __u32 role = role_at(shared, ingress_of(context), 0, 0);
    const __u32 network = role & GTPGW_ROLE_NETWORK_MASK;
    const __be16 port = ((const struct udphdr*)(frame + OUTER_UDP))->dest;
    if (!network || !(network_flags(network) & GTPGW_NETWORK_NAT_LINK) || (role & GTPGW_ROLE_POLICED) ||
        ((role & GTPGW_ROLE_ACCESS) && (port == shared->settings.fields.port || port == bpf_htons(GTP0_PORT))))
        return 0;
    const bool is_ours = ((const __be16*)frame)[6] == ether_type(false) && !READ_ONCE(shared->tracing) &&
                         is_port_address(shared, ingress_of(context), 0, link_destination(frame));
    return is_ours ? network : 0;
}

SUBPROGRAM enum verdict shortcut_translated(context_t* context, __u32 network) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    __u8* frame = buffer_start(context);
    const __u8* end = buffer_end(context);
    EXPECT(shared && frame + OUTER_GTP <= end);
    return shortcut_downlink(context, shared, frame, end, network, shared->has_chains);
}

/* A packet for a public port is translated first, since rules have to see its inside end, and back if that was hasty.
 */
static __always_inline enum verdict shortcut_with_nat(context_t* context, const struct gtpgw_state* shared) {
    const __u32 network = outside_network(context, shared);
    const union public_destination public = {.word = network ? translate_plain_destination(context, network) : 0};
    if (!public.word) return shortcut_from_inside(context);
    const enum verdict verdict = shortcut_translated(context, public.network);
    if (UNLIKELY(verdict == VERDICT_NONE)) restore_plain_destination(context, public.word);
    return verdict;
}

/*
 * A gateway without NAT or chains runs a copy that knows none, which is shorter and keeps more in registers. The tc
 * program has no stack to spare for that.
 */
static __always_inline enum verdict shortcut(context_t* context) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    EXPECT(shared);
    if (UNLIKELY(shared->has_nat)) return shortcut_with_nat(context, shared);
    return IN_TC || UNLIKELY(shared->has_chains) ? shortcut_with_chains(context)
                                                 : take_shortcut(context, shared, false, false);
}
