/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/*
 * In tc, a frame may be many merged packets (GRO, GSO), or have a checksum that a NIC was meant to finish. The steps
 * can handle neither. Such a frame goes through the segmenter, which is a veth pair of the gateway's own. Its inlet
 * offers no offloads, so the kernel cuts the frame up and finishes the checksums, and the program on the outlet then
 * gets the packets as a wire would have carried them. Their mark says which link they came by.
 */
#pragma once

#include "../count.h"
#include "maps.h"

/* The marks that are no link's index. */
enum {
    MARK_FROM_STACK = GTPGW_MARK_INJECTED + 1, /* A G-PDU from a link without the full program, such as lo. */
    MARK_PASSED,                               /* It is back on its own link, and is for the kernel. */
    MARK_FRAGMENT,                             /* See fragments.h. */
    MARK_BRIDGED,                              /* See clones.h. */
    MARK_COPY,
};

#ifdef GTPGW_TC

/* No helper tells. But the kernel leaves an unfinished checksum alone when it is asked to update one for a payload. */
static __always_inline bool has_unfinished_checksum(context_t* context) {
    const __u16* first = bytes_at(context, 0, sizeof(*first));
    if (!first) return false;
    const __u16 before = *first;
    bpf_l4_csum_replace(context, 0, 0, 1, 0);
    __u16* after = bytes_at(context, 0, sizeof(*after));
    if (!after) return false;
    const bool is_unchanged = *after == before;
    *after = before;
    return is_unchanged;
}

/*
 * Some NICs give the kernel the sum of the whole frame, which the steps' writes would make wrong for a receiver on this
 * host. The kernel forgets that sum when the frame's length changes.
 */
static __always_inline void forget_frame_sum(context_t* context) {
    const __u32 length = frame_length(context);
    if (bpf_csum_update(context, 0) >= 0 && move_end(context, length + 1) == 0) move_end(context, length);
}

/* Whether a frame would overtake others that are still in the segmenter. One that was lost there never returns. */
static __always_inline bool would_overtake(const struct segmenter_turns* turns) {
    const __u64 longest_way = 10 * 1000 * 1000;
    return turns->sent != turns->returned && bpf_ktime_get_coarse_ns() - turns->needed_at <= longest_way;
}

/* Whether the kernel has noted nothing beside the frame that matters, so that XDP could have seen it as it is. */
static __always_inline bool is_bare_frame(context_t* context) {
    const struct segmenter_turns* turns = array_element(&segmenter_turns, 0);
    return turns && !would_overtake(turns) &&
           !(context->mark | context->tc_index | context->gso_size | context->vlan_present) &&
           bpf_csum_update(context, 0) < 0 && !has_unfinished_checksum(context);
}

/* Says SEGMENT or GO_ON. */
STEP check_offloads(context_t* context) {
    struct segmenter_turns* turns = array_element(&segmenter_turns, 0);
    if (!turns) return GO_ON;
    if (!context->gso_size) forget_frame_sum(context);
    if (context->gso_size || has_unfinished_checksum(context)) {
        turns->needed_at = bpf_ktime_get_coarse_ns();
        return SEGMENT;
    }
    return would_overtake(turns) ? SEGMENT : GO_ON;
}

static __always_inline enum verdict enter_segmenter(context_t* context, const struct gtpgw_state* shared, __u32 mark) {
    struct segmenter_turns* turns = array_element(&segmenter_turns, 0);
    if (turns) context->tc_index = ++turns->sent;
    context->mark = mark;
    count_tally(GTPGW_TALLY_segmented);
    return bpf_redirect(shared->inlet, 0);
}

static __always_inline void leave_segmenter(context_t* context) {
    struct segmenter_turns* turns = array_element(&segmenter_turns, 0);
    if (turns) turns->returned = context->tc_index;
    context->tc_index = 0;
}

/* Call it as soon as a frame is known to be ours, and before its lengths are checked. */
static __always_inline enum stage await_plain_frame(context_t* context, const struct packet* packet) {
    return is_from_link(packet) && !packet->journey.is_admitted && !packet->journey.is_bare ? check_offloads(context)
                                                                                            : GO_ON;
}

#else

static __always_inline enum stage await_plain_frame(context_t* context __attribute__((unused)),
                                                    const struct packet* packet __attribute__((unused))) {
    return GO_ON;
}

#endif
