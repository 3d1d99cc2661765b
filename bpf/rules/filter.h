/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Comparing an IP packet with one filter. */
#pragma once

#include "cells.h"

static __always_inline bool in_prefix(const union gtpgw_address* address, const union gtpgw_address* prefix,
                                      __u32 length) {
    if (length == 0) return true;
    const __u64 upper = bpf_be64_to_cpu(address->halves[0] ^ prefix->halves[0]);
    if (length <= 64) return upper >> (64 - length) == 0;
    return upper == 0 && bpf_be64_to_cpu(address->halves[1] ^ prefix->halves[1]) >> (128 - length) == 0;
}

static __always_inline bool in_range(__u16 port, const __u16 range[2]) {
    return port >= range[0] && port <= range[1];
}

/* It leaves out the filter's application. */
static __always_inline bool fits_filter(const struct facts* facts, const struct gtpgw_filter* filter) {
    const __u8 asked = filter->traits;
    if (asked & ~facts->traits) return false;
    if ((asked & GTPGW_TRAIT_PROTOCOL) && filter->protocol != facts->flow.protocol) return false;
    if ((asked & GTPGW_TRAIT_SPI) && filter->spi != facts->transport) return false;
    if ((asked & GTPGW_TRAIT_FLOW_LABEL) && filter->flow_label != facts->flow_label) return false;
    return in_range(facts->transport >> 16, filter->source_ports) &&
           in_range(facts->transport, filter->destination_ports) &&
           ((filter->tos ^ facts->flow.tos) & filter->tos_mask) == 0 &&
           in_prefix(&facts->flow.source, &filter->source, filter->source_length) &&
           in_prefix(&facts->flow.destination, &filter->destination, filter->destination_length);
}
