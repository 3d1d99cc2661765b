/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Whether a packet belongs to an application. All sessions share its filters, and each learns its addresses. */
#pragma once

#include "filter.h"
#include "learnt.h"

SPARSE_HASH(applications, struct gtpgw_application_key, struct gtpgw_application);

static __always_inline __u64 address_key(__u32 set, const union gtpgw_address* address) {
    return (__u64)set << 32 | hash_address(address);
}

/* `filter` is one of the application's, and `addresses` the session's table. */
SUBPROGRAM int fits_application(const struct facts* facts, const struct gtpgw_filter* filter, __u32 addresses) {
    if (!facts || !filter || !fits_filter(facts, filter)) return false;
    if (!filter->application) return true;
    const union gtpgw_address* remote =
        filter->marks & GTPGW_FILTER_DOWNLINK ? &facts->flow.source : &facts->flow.destination;
    const struct gtpgw_learnt* slot = recall(addresses, address_key(filter->application, remote));
    return slot && is_same(&slot->address, remote);
}

/* `filter` is a rule's. */
SUBPROGRAM int matches_application(const struct facts* facts, const struct gtpgw_filter* filter) {
    if (!filter) return false;
    const struct gtpgw_application_key key = {filter->application, filter->marks & GTPGW_FILTER_DOWNLINK ? 1 : 0};
    const struct gtpgw_application* application = bpf_map_lookup_elem(&applications, &key);
    if (!application) return false;
    for (__u32 i = 0; i < GTPGW_APPLICATION_FILTERS && i < READ_ONCE(application->count); i++) {
        if (fits_application(facts, &application->filters[i], filter->addresses)) return true;
    }
    return false;
}
