#include "loader/dispatcher.hpp"

#include <bpf/libbpf.h>
#include <linux/if_link.h>
#include <xdp/libxdp.h>

#include "ctl/wire/fail.hpp"
#include "loader/spreader.hpp"

namespace gtpgw::loader {
namespace {

using Multiprog = std::unique_ptr<xdp_multiprog, decltype(&xdp_multiprog__close)>;
using XdpProgram = std::unique_ptr<xdp_program, decltype(&xdp_program__close)>;

Multiprog multiprog_on(std::uint32_t ifindex) {
    xdp_multiprog* found = xdp_multiprog__get_from_ifindex(static_cast<int>(ifindex));
    return {libxdp_get_error(found) == 0 ? found : nullptr, &xdp_multiprog__close};
}

std::vector<xdp_program*> members_of(const Multiprog& multiprog) {
    std::vector<xdp_program*> members;
    if (!multiprog || xdp_multiprog__is_legacy(multiprog.get())) return members;
    for (xdp_program* member = nullptr; (member = xdp_multiprog__next_prog(member, multiprog.get())) != nullptr;) {
        members.push_back(member);
    }
    return members;
}

}  // namespace

bool is_dispatcher(const ProgramInfo& program) {
    return program.name == "xdp_dispatcher";
}

std::vector<ProgramInfo> dispatched_programs(std::uint32_t ifindex) {
    const Multiprog multiprog = multiprog_on(ifindex);
    std::vector<ProgramInfo> programs;
    for (const xdp_program* member : members_of(multiprog))
        programs.push_back(inspect_program(xdp_program__id(member)));
    return programs;
}

std::uint32_t join_dispatcher(std::uint32_t ifindex, XdpMode mode, const DatapathOptions& options) {
    const Program copy(options, Program::Unloaded{});
    // All programs that share a map of CPUs must agree on multi-buffer frames, and here the dispatcher decides that.
    give_empty_cpumap(copy);
    xdp_program* opened = xdp_program__from_bpf_obj(copy.object(), "xdp");
    if (const long error = libxdp_get_error(opened))
        fail_errno(static_cast<int>(-error), "libxdp cannot open the program");
    const XdpProgram program(opened, &xdp_program__close);

    const xdp_attach_mode how = mode == XdpMode::generic ? XDP_MODE_SKB : XDP_MODE_NATIVE;
    const int error = xdp_program__attach(program.get(), static_cast<int>(ifindex), how, 0);
    if (error == -EINVAL) {
        fail(ErrorCode::unavailable,
             "the kernel refuses the program as a part of libxdp's dispatcher, which before libxdp 1.5.5 cannot host "
             "programs that resize packets on newer kernels; install a newer libxdp, or leave out --share");
    }
    if (error != 0) fail_errno(-error, "libxdp cannot add the program to a dispatcher (try without --share)");

    // Where libxdp cannot have a dispatcher, it attaches the program alone and reports success.
    if (members_of(multiprog_on(ifindex)).empty()) {
        bpf_xdp_detach(static_cast<int>(ifindex), mode == XdpMode::generic ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE,
                       nullptr);
        fail(ErrorCode::unavailable,
             "libxdp cannot use its dispatcher here: it needs a kernel that permits BPF extension programs, and a "
             "bpffs at /sys/fs/bpf; leave out --share");
    }
    return xdp_program__id(program.get());
}

void leave_dispatcher(std::uint32_t ifindex, std::uint32_t program) {
    const Multiprog multiprog = multiprog_on(ifindex);
    for (xdp_program* member : members_of(multiprog)) {
        if (xdp_program__id(member) != program) continue;
        const int error =
            xdp_program__detach(member, static_cast<int>(ifindex), xdp_multiprog__attach_mode(multiprog.get()), 0);
        if (error != 0) fail_errno(-error, "libxdp cannot take the program out of its dispatcher");
    }
}

}  // namespace gtpgw::loader
