/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The tc programs. They finish whatever XDP has passed, and do all the work on a link without XDP. */
#define GTPGW_TC

#include "stages.h"
#include "tc/departure.h"
#include "tc/intake.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

static long sweep_place(__u32 index, const __u64* coarse_now) {
    expire_ticket(index, *coarse_now);
    if (index < REASSEMBLY_SETS) expire_datagrams(index, *coarse_now);
    expire_early_fragment(index, *coarse_now);
    return 0;
}

SUBPROGRAM enum verdict sweep(void) {
    struct gtpgw_state* shared = array_element(&state, 0);
    __u64 now = bpf_ktime_get_coarse_ns();
    if (shared) {
        shared->sweep_jiffies = bpf_jiffies64();
        shared->sweep_time = now;
    }
    bpf_loop(CORE_TICKETS + PATH_TICKETS, sweep_place, &now, 0);
    return VERDICT_DROP;
}

/* The first stage of a frame from send_clone_for(). */
STEP take_clone(context_t* context, struct packet* packet) {
    struct clone_header header;
    if (!packet || load_bytes(context, 0, &header, sizeof(header))) return DROP(no_room);
    TRY(resize_frame(context, packet, header.ip + header.length));
    TRY(make_room(context, packet, header.ip, ETH_HLEN));
    packet->outer = packet->ip = ETH_HLEN;
    packet->length = header.length;
    packet->frame_length = ETH_HLEN + header.length;
    if (context->mark == MARK_COPY) {
        packet->journey.is_copy = true;
        packet->to.flags = GTPGW_ENTRY_PEER;
        packet->to.path = header.place;
        packet->to.peer_teid = header.target;
        packet->to.dscp = header.dscp;
        return COPY;
    }
    packet->network = header.place;
    TRY(find_receiver(packet, GTPGW_KEY_SESSION, header.target));
    return DROP(no_session);
}

/* Notes where the frame comes from, and says its first stage. */
STEP begin_frame(context_t* context, struct packet* packet) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    if (!shared || !packet) return TO_KERNEL;
    begin_packet(packet);
    const __u32 mark = context->mark;
    const bool is_on_outlet = context->ifindex == shared->outlet;
    if (mark == MARK_PASSED) context->mark = 0;
    if (is_on_outlet ? mark == 0 : mark == MARK_PASSED) return TO_KERNEL;

    /* A merged frame has its headers in its first buffer, and the steps read no more of it. */
    if (!context->gso_size && buffer_end(context) - buffer_start(context) < frame_length(context))
        bpf_skb_pull_data(context, frame_length(context));
    context->cb[0] = is_on_outlet ? mark : context->ifindex;
    if (!is_on_outlet) return RECEIVE;

    packet->journey.is_admitted = true;
    const bool is_clone = mark == MARK_BRIDGED || mark == MARK_COPY;
    packet->journey.reinjected = mark == GTPGW_MARK_INJECTED || mark == MARK_FROM_STACK || is_clone;
    if (packet->journey.reinjected) context->cb[0] = LOOPBACK_IFINDEX;
    if (mark == GTPGW_MARK_INJECTED) return take_reinjected(context, packet);
    if (is_clone) return take_clone(context, packet);
    leave_segmenter(context);
    return RECEIVE;
}

/* Carries out TO_KERNEL. A frame that has been through the segmenter goes back to its own link for that. */
static __always_inline enum verdict pass_to_kernel(context_t* context, const struct packet* packet) {
    if (packet->journey.reinjected) {
        if (context->mark == MARK_FROM_STACK) count_drop(GTPGW_DROP_bad_gtp_header);
        return VERDICT_DROP;
    }
    if (!packet->journey.is_admitted || context->ifindex == ingress_of(context)) return VERDICT_PASS;
    context->mark = MARK_PASSED;
    return bpf_redirect(ingress_of(context), BPF_F_INGRESS);
}

/* Carries out the end that the stages have come to. */
static __always_inline enum verdict end_frame(context_t* context, const struct gtpgw_state* shared,
                                              struct packet* packet, enum stage end) {
    if (is_trial(packet)) {
        end_trial(packet, end);
        return VERDICT_DROP;
    }
    if (end == SEND) return depart(context, packet);
    if (end == REDIRECTED) return VERDICT_REDIRECT;
    if (end == SEGMENT) return enter_segmenter(context, shared, context->ifindex);
    count_charges(&packet->charges); /* If it still has any, it was for the gateway itself. */
    return end == TO_KERNEL ? pass_to_kernel(context, packet) : VERDICT_DROP;
}

static __always_inline enum verdict take_steps(context_t* context, bool is_bare) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    struct gtpgw_injection* injected = array_element(&injection, 0);
    struct packet* packet = array_element(&packet_scratch, 0);
    if (!shared || !injected || !packet) return VERDICT_PASS;
    const bool is_injected = context->mark == GTPGW_MARK_INJECTED && context->ifindex == shared->outlet;
    if (UNLIKELY(is_injected) && (injected->how.flags & GTPGW_REINJECT_SWEEP)) return sweep();

    const enum stage first = begin_frame(context, packet);
    packet->journey.is_bare = is_bare;
    const enum stage end = take_stages(context, packet, first);
    const enum verdict verdict = end_frame(context, shared, packet, end);
    if (UNLIKELY(is_injected)) {
        const bool waits = end == SEND && packet->hop.kind == GTPGW_HOP_UNRESOLVED;
        injected->end = waits              ? GTPGW_INJECTION_WAITS
                        : end == TO_KERNEL ? GTPGW_INJECTION_PASSED
                                           : GTPGW_INJECTION_DONE;
    }
    return verdict;
}

/* On the ingress hook of every access and core link, and on both hooks of the segmenter's outlet. */
SEC("tc")
int gtpgw_steps(struct __sk_buff* context) {
    context->cb[0] = context->ifindex;
    const bool is_bare = is_bare_frame(context);
    const enum verdict verdict = is_bare ? shortcut(context) : VERDICT_NONE;
    return LIKELY(verdict != VERDICT_NONE) ? verdict : take_steps(context, is_bare);
}

/* On the egress hook of every access and core link. */
SEC("tc")
int gtpgw_tickets(struct __sk_buff* context) {
    struct ticket* ticket = ticket_numbered(context->tc_index);
    if (LIKELY(!ticket)) return VERDICT_PASS;
    context->tc_index = 0;
    count_charges(&ticket->charges);
    free_ticket(ticket);
    return VERDICT_PASS;
}

/* On the egress hook of the segmenter's inlet. */
SEC("tc")
int gtpgw_fragment(struct __sk_buff* context) {
    struct packet* packet = array_element(&packet_scratch, 0);
    if (!packet || context->mark != MARK_FRAGMENT) return VERDICT_PASS;
    context->mark = 0;
    return redirect_to_neighbour(packet);
}

/* On the ingress hook of lo. */
SEC("tc")
int gtpgw_loopback(struct __sk_buff* context) {
    return take_in(context, true, false);
}

/* On the ingress hook of VLAN devices that are access interfaces. */
SEC("tc")
int gtpgw_intake(struct __sk_buff* context) {
    return take_in(context, true, true);
}

/* On the ingress hook of access interfaces that have no link header. */
SEC("tc")
int gtpgw_ip_intake(struct __sk_buff* context) {
    return take_in(context, false, true);
}
