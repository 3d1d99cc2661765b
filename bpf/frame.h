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

/*
 * Each hook's header defines IN_TC, context_t, enum verdict, and these functions. The last four return 0 if they work.
 *
 *   frame_length(context)                     Over all of the frame's buffers.
 *   ingress_of(context)                       The interface that the frame came by.
 *   load_bytes(context, offset, to, size)     They work in all of the frame's buffers.
 *   store_bytes(context, offset, from, size)
 *   move_start(context, offset, room)         Exactly `room` bytes, to be written anew, then precede what was at
 * `offset`. move_end(context, length)                 The frame then has this length.
 */
#ifdef GTPGW_TC
#include "tc/hook.h"
#else
#include "xdp/hook.h"
#endif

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
