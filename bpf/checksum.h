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

static __always_inline __u64 sum_words(const void* bytes, __u32 count) {
    __u64 sum = 0;
#pragma unroll
    for (__u32 i = 0; i < count; i++) sum += ((const __u32*)bytes)[i];
    return sum;
}

enum { SUM_CHUNK = 64 };

struct summing {
    struct xdp_md* context;
    __u64 sum;
    __u32 offset;
    __u32 left;
};

static long sum_chunk(__u32 index __attribute__((unused)), struct summing* summing) {
    __u64 size = summing->left;
    const void* direct = size >= SUM_CHUNK ? bytes_at(summing->context, summing->offset, SUM_CHUNK) : NULL;
    if (direct) {
        summing->sum += sum_words(direct, SUM_CHUNK / 4);
    } else {
        /* The last few bytes, or those beyond the first buffer. */
        __u64 copy[SUM_CHUNK / 8] = {};
        if (size > SUM_CHUNK) size = SUM_CHUNK;
        size = ((size - 1) & (SUM_CHUNK - 1));
        barrier_var(size);
        bpf_xdp_load_bytes(summing->context, summing->offset, copy, size + 1);
        summing->sum += sum_words(copy, SUM_CHUNK / 4);
    }
    summing->offset += SUM_CHUNK;
    summing->left -= SUM_CHUNK;
    return 0;
}

/* The checksum of `length` bytes at `offset` and of `seed`. The bytes must exist, and their checksum field be zero. */
RARE_STEP checksum_of(struct xdp_md* context, __u32 offset, __u32 length, __u32 seed) {
    struct summing summing = {.context = context, .sum = seed, .offset = offset, .left = length};
    bpf_loop(((length & 0xffff) + SUM_CHUNK - 1) / SUM_CHUNK, sum_chunk, &summing, 0);
    return (__u16)~fold_sum(summing.sum);
}

/* The part of a pseudo header that is not addresses. */
static __always_inline __u32 pseudo_sum(__u8 protocol, __u16 length) {
    return (__u32)bpf_htons(protocol) + bpf_htons(length);
}
