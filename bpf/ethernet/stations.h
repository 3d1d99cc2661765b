/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* Which session, or whether the core link, has a MAC address of an Ethernet network. */
#pragma once

#include <gtpgw/ethernet_layout.h>

#include "../lookup.h"
#include "../rules/extras.h"

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, GTPGW_MAX_STATIONS);
    __type(key, struct gtpgw_station_key);
    __type(value, struct gtpgw_station);
} stations SEC(".maps");

/* Until when each host on a core link counts as being there. */
RECENT_HASH(link_stations, struct gtpgw_station_key, __u32);

static __always_inline bool is_group_mac(__u64 address) {
    return address & bpf_cpu_to_be64(1ULL << 56);
}

/* The slot that the map `stations` names, if the address has not aged there. */
static __always_inline struct gtpgw_learnt* live_slot(const struct gtpgw_station* station, __u64 address, __u32 now) {
    struct gtpgw_learnt* slot = station ? learnt_at(station->slot) : NULL;
    return slot && slot->key == address && slot->detail == station->session && slot->until > now ? slot : NULL;
}

/* The session that has the address, or 0. It may have ended. */
SUBPROGRAM int session_with(__u32 network, __u64 address, __u32 now) {
    const struct gtpgw_station_key key = {address, network};
    const struct gtpgw_station* station = bpf_map_lookup_elem(&stations, &key);
    return station && live_slot(station, address, now) ? (int)station->session : 0;
}

SUBPROGRAM int link_has(__u32 network, __u64 address, __u32 now) {
    const struct gtpgw_station_key key = {address, network};
    const __u32* until = bpf_map_lookup_elem(&link_stations, &key);
    return until && *until > now;
}

/* A frame that has come round a loop must not take its address from the session. */
SUBPROGRAM int learn_on_link(__u32 network, __u64 address, __u32 now, __u32 until) {
    const struct gtpgw_station_key key = {address, network};
    __u32* known = bpf_map_lookup_elem(&link_stations, &key);
    if (known && *known > now) {
        if (*known != until) *known = until;
    } else if (!session_with(network, address, now)) {
        bpf_map_update_elem(&link_stations, &key, &until, BPF_ANY);
    }
    return 0;
}

/* Gives the address this slot of the session's table, if that is free. */
SUBPROGRAM int claim_slot(const struct packet* packet, __u32 index, __u64 address, __u32 now, __u32 until) {
    struct gtpgw_learnt* slot = learnt_at(index);
    const __u32 aged = slot ? READ_ONCE(slot->until) : 0;
    if (!packet || !slot || aged > now || __sync_val_compare_and_swap(&slot->until, aged, until) != aged) return false;

    struct gtpgw_station_key key = {slot->key, packet->network};
    const struct gtpgw_station* earlier = bpf_map_lookup_elem(&stations, &key);
    if (earlier && earlier->slot == index) bpf_map_delete_elem(&stations, &key);
    const struct gtpgw_station station = {packet->from.session, index};
    slot->key = key.address = address;
    slot->detail = station.session;
    if (bpf_map_update_elem(&stations, &key, &station, BPF_ANY) == 0) return true;
    slot->until = 0;
    return false;
}

/* For an uplink frame, whose rule's extras have the session's table. */
STEP learn_in_session(struct packet* packet, __u64 address, __u32 now) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    const struct gtpgw_extras* extras = extras_of(packet);
    if (!packet || !shared || !extras || !extras->stations) return DROP(no_rule);
    const __u32 until = now + (extras->mac_seconds ?: shared->mac_seconds) + 1; /* `now` is rounded down. */

    const struct gtpgw_station_key key = {address, packet->network};
    const struct gtpgw_station* station = bpf_map_lookup_elem(&stations, &key);
    struct gtpgw_learnt* slot = live_slot(station, address, now);
    if (LIKELY(slot && slot->detail == packet->from.session)) {
        if (slot->until != until) slot->until = until;
        return GO_ON;
    }
    if ((slot && find_slot(&packet->ahead, GTPGW_KEY_SESSION, packet->network, slot->detail) != NO_SLOT) ||
        link_has(packet->network, address, now))
        return DROP(mac_in_use);
    for (__u32 i = 0; i < GTPGW_STATION_SLOTS && i < READ_ONCE(shared->mac_limit); i++) {
        if (claim_slot(packet, extras->stations * GTPGW_CELL_SLOTS + i, address, now, until)) return GO_ON;
    }
    return DROP(mac_limit);
}
