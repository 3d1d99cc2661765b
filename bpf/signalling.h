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

enum { ECHO0_SIZE = 30, ECHO1_SIZE = 22 }; /* From the UDP header to the end of Recovery. */

/* Turns the request's UDP and GTP headers into the response's, and returns their size. */
static __always_inline __u32 turn_into_response(union echo* echo, bool is_v0) {
    const __u32 size = is_v0 ? ECHO0_SIZE : ECHO1_SIZE;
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

    const bool is_v0 = (packet->gtp_flags & GTP_VERSION_MASK) == GTP_VERSION_0;
    const __u32 start = sizeof(echo.udp) + sizeof(struct gtp_header);
    bpf_xdp_load_bytes(context, packet->udp, &echo, start);
    if (!is_v0) bpf_xdp_load_bytes(context, packet->udp + start, &echo.v1.options, sizeof(echo.v1.options));
    const __u32 size = is_v0 ? turn_into_response(&echo, true) : turn_into_response(&echo, false);

    /* A frame may have no room at its tail, so it grows at its head. */
    const __u32 headers = ETH_HLEN + ip_header_size(flow.ipv6);
    const __u32 end = packet->udp + start;
    TRY(resize_frame(context, end));
    TRY(make_room(context, end, headers + size));
    bpf_xdp_store_bytes(context, headers, &echo, is_v0 ? ECHO0_SIZE : ECHO1_SIZE);

    reverse_flow(&flow);
    flow.tos &= ~ECN_MASK;
    TRY(finish_packet(context, packet, &flow, size));
    count_tally(GTPGW_TALLY_echo_answered);
    return ANSWER;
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
