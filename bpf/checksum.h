/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The Internet checksum (RFC 1071). Sums are kept in the byte order of the packet. */
#pragma once

#include "packet.h"

/* Folds a sum of 32-bit words into 16 bits. */
static __always_inline __u16 fold_sum(__u64 sum) {
    __u32 folded = (sum + (sum << 32 | sum >> 32)) >> 32;
    return (folded + (folded << 16 | folded >> 16)) >> 16;
}

/* RFC 1624 equation 3. */
static __always_inline void replace_in_checksum(__sum16* checksum, __u16 before, __u16 after) {
    *checksum = ~fold_sum((__u64)(__u16) ~*checksum + (__u16)~before + after);
}

/* What replacing a word adds to a checksum's sum (RFC 1624). */
static __always_inline __u64 difference(__u32 before, __u32 after) {
    return (__u64)(__u32)~before + after;
}

static __always_inline void add_to_checksum(__sum16* checksum, __u64 sum) {
    *checksum = ~fold_sum((__u16) ~*checksum + sum);
}

/* In UDP, 0 means that there is no checksum. */
static __always_inline void add_to_udp_checksum(__sum16* checksum, __u64 sum) {
    if (!*checksum) return;
    add_to_checksum(checksum, sum);
    if (!*checksum) *checksum = 0xffff;
}

static __always_inline __u64 sum_words(const void* bytes, __u32 count) {
    __u64 sum = 0;
#pragma unroll
    for (__u32 i = 0; i < count; i++)
        sum += ((const volatile __u32*)bytes)[i]; /* Or clang loads all first, onto the stack. */
    return sum;
}

struct summing {
    context_t* context;
    __u64 sum;
    __u32 offset;
    __u32 left;
};

enum { COPIED_CHUNK = 64, DIRECT_CHUNK = 256 };

/* For bytes that may lie beyond the first buffer. */
static long sum_copied_chunk(__u32 index __attribute__((unused)), struct summing* summing) {
    __u64 copy[COPIED_CHUNK / 8] = {};
    __u64 size = ((summing->left < COPIED_CHUNK ? summing->left : COPIED_CHUNK) - 1) & (COPIED_CHUNK - 1);
    barrier_var(size);
    load_bytes(summing->context, summing->offset, copy, size + 1);
    summing->sum += sum_words(copy, COPIED_CHUNK / 4);
    summing->offset += COPIED_CHUNK;
    summing->left -= COPIED_CHUNK;
    return 0;
}

/* `size` is a constant, and the bytes are known to be in the first buffer. */
static __always_inline __u64 sum_piece(context_t* context, __u32 offset, __u32 size) {
    const __u8* bytes = bytes_at(context, offset, size);
    if (!bytes) return 0;
    return size >= 4 ? sum_words(bytes, size / 4) : size == 2 ? *(const __u16*)bytes : bpf_htons(*bytes << 8);
}

/* What follows the whole chunks: a piece for each low bit of the length. */
SUBPROGRAM int sum_rest(context_t* context, __u32 offset, __u32 length) {
    __u64 sum = 0;
#pragma unroll
    for (__u32 size = DIRECT_CHUNK / 2; size > 0; size /= 2) {
        if (length & size) sum += sum_piece(context, offset + (length & -(2 * size)), size);
    }
    return fold_sum(sum);
}

/* The checksum of `length` bytes at `offset` and of `seed`. The bytes must exist, and their checksum field be zero. */
SUBPROGRAM int checksum_of(context_t* context, __u32 offset, __u32 length, __u32 seed) {
    length &= 0xffff;
    if (!bytes_at(context, (__u64)offset + length, 0)) {
        struct summing summing = {.context = context, .sum = seed, .offset = offset, .left = length};
        bpf_loop((length + COPIED_CHUNK - 1) / COPIED_CHUNK, sum_copied_chunk, &summing, 0);
        return (__u16)~fold_sum(summing.sum);
    }

    /* A call for each chunk would cost more than the adding. */
    __u64 sum = seed;
#pragma nounroll
    for (__u32 chunk = 0; chunk < length / DIRECT_CHUNK && chunk <= MAX_HEADER_OFFSET / DIRECT_CHUNK; chunk++) {
        sum += sum_piece(context, offset + chunk * DIRECT_CHUNK, DIRECT_CHUNK);
    }
    return (__u16)~fold_sum(sum + sum_rest(context, offset, length));
}

/* The part of a pseudo header that is not addresses. */
static __always_inline __u32 pseudo_sum(__u8 protocol, __u16 length) {
    return (__u32)bpf_htons(protocol) + bpf_htons(length);
}
