/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What ../frame.h asks of a hook, for XDP. */
#pragma once

enum { IN_TC = false };
typedef struct xdp_md context_t;

static __always_inline __u32 frame_length(context_t* context) {
    return bpf_xdp_get_buff_len(context);
}

static __always_inline __u32 ingress_of(const context_t* context) {
    return context->ingress_ifindex;
}

static __always_inline long load_bytes(context_t* context, __u32 offset, void* to, __u64 size) {
    return bpf_xdp_load_bytes(context, offset, to, size);
}

static __always_inline long store_bytes(context_t* context, __u32 offset, const void* from, __u64 size) {
    return bpf_xdp_store_bytes(context, offset, (void*)from, size);
}

static __always_inline long move_start(context_t* context, __u32 offset, __u32 room) {
    return bpf_xdp_adjust_head(context, (int)offset - (int)room);
}

static __always_inline long move_end(context_t* context, __u32 length) {
    const int change = (int)length - (int)frame_length(context);
    return change == 0 ? 0 : bpf_xdp_adjust_tail(context, change);
}

/* What the program returns to the hook. */
enum verdict {
    VERDICT_NONE = -1,
    VERDICT_DROP = XDP_DROP,
    VERDICT_PASS = XDP_PASS,
    VERDICT_REDIRECT = XDP_REDIRECT,
};

/* Names the interface for VERDICT_REDIRECT. */
static __always_inline void redirect_to(__u32 ifindex) {
    bpf_redirect(ifindex, 0);
}

/* XDP sees frames as a wire carries them, or else the controller does not put it on the link. */
static __always_inline int tag_beside_frame(const context_t* context __attribute__((unused))) {
    return 0;
}
