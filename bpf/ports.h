/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What an interface, or one VLAN of it, is to the gateway. */
#pragma once

#include "maps.h"
#include "packet.h"

static __always_inline __u16 role_at(const struct gtpgw_state* shared, __u32 ifindex, __u16 vlan, __u32 probe) {
    const union gtpgw_port port = {.word = READ_ONCE(shared->ports[gtpgw_port_slot(ifindex, vlan, probe)].word)};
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

/* GTP-U is taken on any VLAN of an access interface that has no role of its own. */
SUBPROGRAM int find_role(__u32 ifindex, __u32 vlan) {
    const int role = search_ports(ifindex, vlan);
    return role || !vlan ? role : search_ports(ifindex, 0) & GTPGW_ROLE_ACCESS;
}
