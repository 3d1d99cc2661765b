// What the kernel says of a BPF map or program.
#pragma once

#include <bpf/bpf.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::loader {

/// Fills a zeroed bpf_map_info or bpf_prog_info in place, as the kernel refuses one whose padding is not zero.
template <typename Info>
void fill_info(int fd, Info& info) {
    std::uint32_t size = sizeof info;
    if (bpf_obj_get_info_by_fd(fd, &info, &size) != 0) fail_errno(errno, "cannot inspect a BPF object");
}

}  // namespace gtpgw::loader
