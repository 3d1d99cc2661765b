/* SPDX-License-Identifier: BSD-2-Clause OR GPL-2.0-only */
/* What ran.bpf.c and its loader share. Its maps are never pinned, so this may change freely. */
#pragma once

#include <linux/types.h>

struct gtpgw_ran_key {
    __be32 address[4]; /* IPv4 is mapped into ::ffff:0:0/96. */
    __be32 teid;
};
