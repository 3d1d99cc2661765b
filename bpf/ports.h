/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What an interface, or one VLAN of it, is to the gateway. */
#pragma once

#include "maps.h"
#include "packet.h"

static __always_inline __u16 role_at(const struct gtpgw_state* shared, __u32 ifindex, __u16 vlan, __u32 probe) {
    const struct gtpgw_port port = {.word = READ_ONCE(shared->ports[gtpgw_port_slot(ifindex, vlan, probe)].word)};
    if (LIKELY(port.fields.ifindex == ifindex && port.fields.vlan == vlan)) return port.fields.role;
    barrier(); /* Keeps this a branch, which is predicted. */
    return 0;
}

SUBPROGRAM int search_ports(__u32 ifindex, __u32 vlan) {
    const struct gtpgw_state* shared = array_element(&state, 0);
    for (__u32 probe = 0; shared && probe < GTPGW_PORT_PROBES; probe++) {
        const __u16 role = role_at(shared, ifindex, vlan, probe);
        if (role) return role;
    }
    return 0;
}

/* A VLAN that has no role of its own takes GTP-U on an access interface, and is bridged on an Ethernet network's. */
SUBPROGRAM int find_role(__u32 ifindex, __u32 vlan) {
    const int role = search_ports(ifindex, vlan);
    if (role || !vlan) return role;
    const int untagged = search_ports(ifindex, 0);
    return untagged & GTPGW_ROLE_ETHERNET ? untagged : untagged & GTPGW_ROLE_ACCESS;
}

SUBPROGRAM int has_link_address(__u32 ifindex, __u64 address) {
    const struct gtpgw_link_key key = {.link_address = address, .ifindex = ifindex};
    return bpf_map_lookup_elem(&link_addresses, &key) != NULL;
}

static __always_inline __u64 link_destination(const void* frame) {
    return *(const __u64*)frame & bpf_cpu_to_be64(0xffffffffffff0000);
}

/* For a port that is in its first slot, whose cache line also has its usual address. */
static __always_inline bool is_port_address(const struct gtpgw_state* shared, __u32 ifindex, __u16 vlan,
                                            __u64 address) {
    return LIKELY(address == READ_ONCE(shared->ports[gtpgw_port_slot(ifindex, vlan, 0)].link_address)) ||
           has_link_address(ifindex, address);
}
