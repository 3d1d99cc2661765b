/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* The maps of Ethernet networks, for the programs and the controller alike. docs/internals/ethernet.md explains them.
 */
#ifndef GTPGW_ETHERNET_LAYOUT_H
#define GTPGW_ETHERNET_LAYOUT_H

#include <gtpgw/layout.h>

enum {
    GTPGW_MAX_MEMBERS = 512, /* The copies of a flooded frame wait in the kernel's backlog, which holds 1,000. */
    GTPGW_MAX_STATIONS = 65536,
};

/* The map `members`, by network: the sessions that get its flooded frames. */
struct gtpgw_members {
    __u32 count;
    __u32 sessions[GTPGW_MAX_MEMBERS];
};

/* The key of the maps `stations` and `link_stations`. */
struct gtpgw_station_key {
    __u64 address; /* As in gtpgw_port. */
    __u64 network;
};

/* Where a MAC address was last learnt. It counts only while that slot of the session's table still has the address. */
struct gtpgw_station {
    __u32 session;
    __u32 slot; /* Counted through all cells of the map `rules`. */
};

#endif
