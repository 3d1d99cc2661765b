/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Answering Echo Requests (TS 29.281 7.2), and having the controller complain about G-PDUs (7.3). */
#pragma once

#include "flow.h"
#include "transmit.h"

union echo {
    struct {
        struct udphdr udp;
        union {
            struct {
                struct gtp_header header;
                struct gtp_options options;
            } v1;
            struct gtp0_header v0;
        };
    };
    __u8 bytes[sizeof(struct udphdr) + sizeof(struct gtp0_header) + 4];
};

/* Turns the request's UDP and GTP headers into the response's, and returns their size. */
static __always_inline __u32 turn_into_response(union echo* echo, bool is_v0) {
    const __u32 size = sizeof(echo->udp) + (is_v0 ? sizeof(echo->v0) : sizeof(echo->v1)) + 2;
    echo->udp = (struct udphdr){.source = echo->udp.dest, .dest = echo->udp.source, .len = bpf_htons(size)};
    if (is_v0) {
        echo->v0 = (struct gtp0_header){GTP0_FLAGS, GTP_ECHO_RESPONSE,        bpf_htons(2), echo->v0.sequence,
                                        0,          {0xff, 0xff, 0xff, 0xff}, {0, 0}};
    } else {
        echo->v1.options =
            (struct gtp_options){.sequence = echo->v1.header.flags & GTP_HAS_SEQUENCE ? echo->v1.options.sequence : 0};
        echo->v1.header = (struct gtp_header){GTP_VERSION_1 | GTP_HAS_SEQUENCE, GTP_ECHO_RESPONSE, bpf_htons(6), 0};
    }
    echo->bytes[size - 2] = GTP_IE_RECOVERY;
    echo->bytes[size - 1] = 0;
    return size;
}

RARE_STEP answer_echo(struct xdp_md* context, struct packet* packet) {
    struct flow flow = {};
    union echo echo = {};
    if (!packet) return DROP(bad_gtp_header);
    TRY(read_flow(context, packet->outer, &flow));
    TRY(aim_back(context, packet));

    /* Growing the frame first makes the longest header readable. */
    const __u32 headers = ETH_HLEN + ip_header_size(flow.ipv6);
    TRY(resize_frame(context, packet->udp + sizeof(echo)));
    bpf_xdp_load_bytes(context, packet->udp, &echo, sizeof(echo));
    const __u32 size = (packet->gtp_flags & GTP_VERSION_MASK) == GTP_VERSION_0 ? turn_into_response(&echo, true)
                                                                               : turn_into_response(&echo, false);
    bpf_xdp_store_bytes(context, headers, &echo, sizeof(echo));
    TRY(resize_frame(context, headers + size));

    reverse_flow(&flow);
    flow.tos &= ~ECN_MASK;
    TRY(finish_packet(context, packet, &flow, size));
    count_tally(GTPGW_TALLY_echo_answered);
    return transmit_frame(context, packet);
}

/* Shows the controller the headers of a dropped GTPv1 message, so that it can tell the sender. */
RARE_STEP report_to_sender(struct xdp_md* context, const struct packet* packet, __u32 reason) {
    const __u64 interval = 10 * 1000 * 1000;
    struct flow outer = {};
    if (!packet || (packet->gtp_flags & GTP_VERSION_MASK) != GTP_VERSION_1) return GO_ON;
    if (reason == GTPGW_PUNT_UNKNOWN_TEID && packet->gtp_type != GTP_G_PDU) return GO_ON;
    TRY(read_flow(context, packet->outer, &outer));
    if (!is_routable(&outer.source, outer.ipv6) && !packet->refed) return GO_ON;
    if (!within_rate(GTPGW_LIMIT_SIGNALLING, fold_sum(sum_words(&outer.source, 4)) % 251, interval)) return GO_ON;

    const struct gtpgw_punt header = {.reason = reason, .detail = packet->udp - packet->outer};
    TRY(make_room(context, packet->outer, ETH_HLEN));
    return punt_start(context, &header, ETH_HLEN + header.detail + sizeof(struct udphdr) + sizeof(struct gtp_header));
}
