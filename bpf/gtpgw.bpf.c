/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The XDP program. It forwards or drops what it can, and passes the rest to the tc program, as it came. */
#include "stages.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

static __always_inline enum verdict take_steps(context_t* context) {
    struct packet* packet = array_element(&packet_scratch, 0);
    if (!packet) return VERDICT_PASS;
    begin_packet(packet);
    const enum stage end = take_stages(context, packet, RECEIVE);
    if (end != SEND) return end == TO_KERNEL ? VERDICT_PASS : end == REDIRECTED ? VERDICT_REDIRECT : VERDICT_DROP;
    count_charges(&packet->charges);
    redirect_to(packet->hop.ifindex);
    return VERDICT_REDIRECT;
}

/* The loader declares it fit for frames of several buffers, where the kernel can redirect those. */
SEC("xdp")
int gtpgw(struct xdp_md* context) {
    const enum verdict verdict = shortcut(context);
    return LIKELY(verdict != VERDICT_NONE) ? verdict : take_steps(context);
}
