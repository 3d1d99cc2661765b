/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Learning the addresses of applications from the DNS answers that a subscriber gets (RFC 1035 4.1). */
#pragma once

#include "applications.h"

struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, GTPGW_MAX_DOMAINS);
    __type(key, struct gtpgw_domain_key);
    __type(value, struct gtpgw_domain);
} domains SEC(".maps");

SPARSE_HASH(resolvers, struct gtpgw_host_key, __u8);

enum { DNS_PORT = 53, DNS_A = 1, DNS_AAAA = 28, DNS_INTERNET = 1, DNS_POINTER = 0xc0, DNS_LONGEST_NAME = 255 };
enum { DNS_MOST_LABELS = 128, DNS_MOST_RECORDS = 32, DNS_MOST_SECONDS = 86400 };

struct dns_header {
    __be16 id;
    __be16 flags;
    __be16 questions;
    __be16 answers;
    __be16 others[2];
};

/* What follows the name of a resource record. */
struct dns_record {
    __be16 type;
    __be16 class;
    __be32 seconds;
    __be16 length;
} __attribute__((packed));

struct dns_work {
    struct gtpgw_domain_key question;
    __u8 name[DNS_LONGEST_NAME + 1]; /* As it came. */
    struct gtpgw_domain domain;
    union gtpgw_address address;
    __u32 end; /* Of the packet. */
    __u32 table;
};

SCRATCH(dns_scratch, struct dns_work);

/* The offset of the next label. It is negated if the name has ended there, and 0 if the frame has. */
SUBPROGRAM int skip_label(context_t* context, __u32 offset) {
    __u8 size = 0;
    if (load_bytes(context, offset, &size, sizeof(size))) return 0;
    return size == 0 ? -(int)(offset + 1) : size >= DNS_POINTER ? -(int)(offset + 2) : (int)(offset + 1 + size);
}

/* The offset of what follows the name, or 0. */
SUBPROGRAM int skip_name(context_t* context, int offset) {
    for (int i = 0; i < DNS_MOST_LABELS && offset > 0; i++) offset = skip_label(context, offset);
    return offset < 0 ? -offset : 0;
}

static long reverse_name_byte(__u32 index, const __u32* size) {
    struct dns_work* work = array_element(&dns_scratch, 0);
    if (!work) return 1;
    const __u8 byte = work->name[(*size - 1 - index) & DNS_LONGEST_NAME];
    work->question.name[index & DNS_LONGEST_NAME] = byte >= 'A' && byte <= 'Z' ? byte + ('a' - 'A') : byte;
    return 0;
}

/* Says whether an application has the name at `offset`, which is `size` bytes long without its final zero. */
SUBPROGRAM int find_domain(context_t* context, __u32 offset, __u32 size) {
    struct dns_work* work = array_element(&dns_scratch, 0);
    __u64 last = size - 1;
    barrier_var(last);
    if (!work || last >= DNS_LONGEST_NAME - 1) return false;
    barrier_var(last);
    if (load_bytes(context, offset, work->name, last + 1)) return false;
    work->question.name[last + 1] = 0;
    work->question.length = 8 * (size + 1);
    bpf_loop(size, reverse_name_byte, &size, 0);
    const struct gtpgw_domain* domain = bpf_map_lookup_elem(&domains, &work->question);
    if (domain) work->domain = *domain;
    return domain != NULL;
}

/* Learns the address of the record whose name ends at `offset`, if it has one. Returns the offset of the next record,
 * or 0. */
SUBPROGRAM int take_dns_record(context_t* context, struct dns_work* work, __u32 offset) {
    struct dns_record record;
    if (!work || !offset || load_bytes(context, offset, &record, sizeof(record))) return 0;
    offset += sizeof(record);
    const __u32 length = bpf_ntohs(record.length);
    if (offset + length > work->end) return 0;

    long failed = record.class != bpf_htons(DNS_INTERNET);
    if (record.type == bpf_htons(DNS_A) && length == sizeof(__be32)) {
        map_ipv4(&work->address, 0);
        failed |= load_bytes(context, offset, &work->address.words[3], sizeof(__be32));
    } else if (record.type == bpf_htons(DNS_AAAA) && length == sizeof(work->address)) {
        failed |= load_bytes(context, offset, &work->address, sizeof(work->address));
    } else {
        failed = true;
    }
    /* Programs go on using an address for a while after its time to live. */
    const __u32 given = bpf_ntohl(record.seconds);
    const __u32 seconds = (given < DNS_MOST_SECONDS ? given : DNS_MOST_SECONDS) + LEARNT_SECONDS;
    for (int i = 0; !failed && i < GTPGW_DOMAIN_SETS && work->domain.sets[i]; i++)
        learn(work->table, address_key(work->domain.sets[i], &work->address), &work->address, seconds);
    return (int)(offset + length);
}

/* A subscriber could have a server of its own give any address for a name that costs nothing. */
SUBPROGRAM int is_believed_resolver(const struct facts* facts, __u32 network) {
    struct gtpgw_host_key key = {.network = network};
    if (!facts || !bpf_map_lookup_elem(&resolvers, &key)) return true;
    key.address = facts->flow.source;
    return bpf_map_lookup_elem(&resolvers, &key) != NULL;
}

static __always_inline bool comes_from_dns_port(const struct facts* facts) {
    return (facts->traits & GTPGW_TRAIT_PORTS) && facts->flow.protocol == IPPROTO_UDP &&
           facts->transport >> 16 == DNS_PORT;
}

/* All addresses in the answer count as the question's, however many aliases lie between. */
SUBPROGRAM int learn_from_dns(context_t* context, const struct packet* packet, __u32 network, __u32 table) {
    const __u16 all_but_options = 0xf80f; /* Whether it is a response, its opcode, and its error. */
    struct dns_work* work = array_element(&dns_scratch, 0);
    if (!packet || !work || !is_believed_resolver(&packet->facts, network)) return 0;
    struct dns_header header;
    __u32 offset = packet->facts.flow.payload + sizeof(struct udphdr);
    if (load_bytes(context, offset, &header, sizeof(header)) || (bpf_ntohs(header.flags) & all_but_options) != 0x8000 ||
        header.questions != bpf_htons(1))
        return 0;

    offset += sizeof(header);
    const __u32 name_end = skip_name(context, (int)offset);
    if (!name_end || !find_domain(context, offset, name_end - offset - 1)) return 0;
    work->end = packet->ip + packet->length;
    work->table = table;
    offset = name_end + offsetof(struct dns_record, seconds);
    for (__u32 i = 0; i < DNS_MOST_RECORDS && i < bpf_ntohs(header.answers) && offset; i++)
        offset = take_dns_record(context, work, skip_name(context, (int)offset));
    return 0;
}
