#include "loader/tc_programs.hpp"

#include <bpf/libbpf.h>

#include <array>

#include "ctl/wire/fail.hpp"
#include "tc.skel.h"

namespace gtpgw::loader {

TcPrograms::TcPrograms(const Program& xdp) : skeleton_(tc_bpf__open(), &tc_bpf__destroy) {
    if (!skeleton_) fail_errno(errno, "cannot open the built-in tc programs");
    for (bpf_map* map = nullptr; (map = bpf_object__next_map(skeleton_->obj, map)) != nullptr;) {
        if (!bpf_map__is_internal(map) && bpf_map__reuse_fd(map, xdp.map(bpf_map__name(map)).fd) != 0)
            fail_errno(errno, "cannot share the map '{}' with the tc programs", bpf_map__name(map));
    }
    skeleton_->rodata->slot_mask = xdp.map("uplink").max_entries - 1;
    skeleton_->rodata->kernel_has_ipsec =
        libbpf_probe_bpf_helper(BPF_PROG_TYPE_SCHED_CLS, BPF_FUNC_skb_get_xfrm_state, nullptr) == 1 ? 1 : 0;
    if (tc_bpf__load(skeleton_.get()) != 0)
        fail_errno(errno, "cannot load the tc programs (they need Linux 6.1 or later)");
}

int TcPrograms::fd(TcProgram program) const {
    const auto& all = skeleton_->progs;
    const std::array in_order{all.gtpgw_steps,    all.gtpgw_tickets, all.gtpgw_fragment,
                              all.gtpgw_loopback, all.gtpgw_intake,  all.gtpgw_ip_intake};
    return bpf_program__fd(in_order.at(static_cast<std::size_t>(program)));
}

}  // namespace gtpgw::loader
