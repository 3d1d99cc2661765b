/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Reaching and resizing a frame's bytes. The steps know the hook that they run on only through this file. */
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>
#include <stddef.h>

#include <bpf/bpf_helpers.h>

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define READ_ONCE(place) (*(const volatile typeof(place)*)&(place))

typedef struct xdp_md context_t;

/* Headers lie within this many bytes of a frame's start. */
#define MAX_HEADER_OFFSET 2047

/* In assembly, since clang would otherwise copy these pointers as the 32-bit numbers that their C type says. */
#define CONTEXT_POINTER(context, field)                                                                         \
    ({                                                                                                          \
        void* pointer;                                                                                          \
        asm volatile("%0 = *(u32 *)(%1 + %2)" : "=r"(pointer) : "r"(context), "i"(offsetof(context_t, field))); \
        pointer;                                                                                                \
    })

static __always_inline void* buffer_start(context_t* context) {
    return CONTEXT_POINTER(context, data);
}

/* The end of the frame's first buffer. A long frame goes on in others. */
static __always_inline void* buffer_end(context_t* context) {
    return CONTEXT_POINTER(context, data_end);
}

static __always_inline __u32 frame_length(context_t* context) {
    return bpf_xdp_get_buff_len(context);
}

static __always_inline __u32 ingress_of(const context_t* context) {
    return context->ingress_ifindex;
}

/* `size` bytes at `offset`, or null if the frame's first buffer ends sooner. */
static __always_inline void* bytes_at(context_t* context, __u64 offset, __u32 size) {
    if (!__builtin_constant_p(offset)) {
        barrier_var(offset);
        if (UNLIKELY(offset > MAX_HEADER_OFFSET)) return NULL;
    }
    void* start = buffer_start(context) + offset;
    __builtin_assume(start != NULL);
    return LIKELY(start + size <= buffer_end(context)) ? start : NULL;
}

/* These four return 0, or else a negative error. Copying works in all of a frame's buffers. */
static __always_inline long load_bytes(context_t* context, __u32 offset, void* to, __u64 size) {
    return bpf_xdp_load_bytes(context, offset, to, size);
}

static __always_inline long store_bytes(context_t* context, __u32 offset, const void* from, __u64 size) {
    return bpf_xdp_store_bytes(context, offset, (void*)from, size);
}

/* Moves the frame's start so that exactly `room` bytes precede what is now at `offset`. */
static __always_inline long move_start(context_t* context, __u32 offset, __u32 room) {
    return bpf_xdp_adjust_head(context, (int)offset - (int)room);
}

/* Makes the frame `length` bytes long. */
static __always_inline long move_end(context_t* context, __u32 length) {
    const int change = (int)length - (int)frame_length(context);
    return change == 0 ? 0 : bpf_xdp_adjust_tail(context, change);
}

/* What the program returns to the hook. */
enum verdict {
    VERDICT_NONE = -1,
    VERDICT_DROP = XDP_DROP,
    VERDICT_PASS = XDP_PASS,
    VERDICT_HAND_BACK = XDP_TX, /* To the controller, at the end of a test run. */
    VERDICT_REDIRECT = XDP_REDIRECT,
};

/* Names the interface for VERDICT_REDIRECT. Answers go this way too: on veth, XDP_TX asks more of the peer. */
static __always_inline void redirect_to(__u32 ifindex) {
    bpf_redirect(ifindex, 0);
}
