#include "loader/hooks.hpp"

#include <bpf/libbpf.h>
#include <fmt/format.h>
#include <linux/if_ether.h>
#include <linux/if_link.h>

#include <algorithm>

#include "ctl/net/host.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/dispatcher.hpp"
#include "loader/libbpf_options.hpp"

namespace gtpgw::loader {
namespace {

std::uint32_t mode_flag(XdpMode mode) {
    return mode == XdpMode::generic ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE;
}

/// Puts `program` (-1 for none) on the hook only if `expected` (0 for none) is still there. Returns an errno value.
int exchange_program(std::uint32_t ifindex, XdpMode mode, int program, int expected) {
    LibbpfOptions<bpf_xdp_attach_opts> options;
    options.old_prog_fd = expected;
    const std::uint32_t flags = mode_flag(mode) | (expected == 0 ? XDP_FLAGS_UPDATE_IF_NOEXIST : 0);
    return -bpf_xdp_attach(static_cast<int>(ifindex), program, flags, &options);
}

std::string why_refused(const Interface& interface, XdpMode mode, int error) {
    std::string why = error == EOPNOTSUPP ? "its driver lacks support" : std::generic_category().message(error);
    // Drivers differ in their largest MTU, and in the error that they give beyond it.
    if (mode == XdpMode::native && interface.mtu > ETH_DATA_LEN && !redirects_multi_buffer_frames()) {
        why += fmt::format(" (its MTU is {}, and native XDP forwards jumbo frames only from Linux 6.3)", interface.mtu);
    }
    return why;
}

/// The ids of an instance's programs in the interface's dispatcher.
std::vector<std::uint32_t> dispatched_copies(std::uint32_t ifindex, const std::string& instance) {
    std::vector<std::uint32_t> ids;
    for (const ProgramInfo& program : dispatched_programs(ifindex)) {
        if (program.instance == instance) ids.push_back(program.id);
    }
    return ids;
}

std::optional<XdpMode> xdp_mode_of(std::uint32_t ifindex, const std::string& instance) {
    const std::optional<AttachedProgram> attached = program_attached_to(ifindex);
    const bool ours = attached && (is_dispatcher(attached->program) ? !dispatched_copies(ifindex, instance).empty()
                                                                    : attached->program.instance == instance);
    return ours ? std::optional(attached->mode) : std::nullopt;
}

void unhook_xdp(const Interface& interface, const std::string& instance) {
    const std::optional<AttachedProgram> attached = program_attached_to(interface.index);
    if (!attached) return;
    if (is_dispatcher(attached->program)) {
        for (const std::uint32_t id : dispatched_copies(interface.index, instance))
            leave_dispatcher(interface.index, id);
    } else if (attached->program.instance == instance) {
        const int error = exchange_program(interface.index, attached->mode, -1, attached->program.fd.get());
        if (error == EINVAL && interface.mtu > ETH_DATA_LEN) {
            fail(ErrorCode::conflict,
                 "{0} keeps its XDP program at an MTU of {1}; run `ip link set dev {0} mtu 1500` first", interface.name,
                 interface.mtu);
        }
        if (error != 0 && error != ENODEV) fail_errno(error, "cannot take the XDP program off {}", interface.name);
    }
}

void check_xdp_is_free(const Interface& interface, const std::string& instance, bool share) {
    const std::optional<AttachedProgram> attached = program_attached_to(interface.index);
    if (!attached || attached->program.instance == instance) return;
    if (!is_dispatcher(attached->program)) {
        fail(ErrorCode::conflict, "{} is held by {}, which was left in place; {}", interface.name,
             attached->program.describe(),
             attached->program.instance
                 ? "detach that instance first"
                 : fmt::format(
                       "remove it with `ip link set dev {} xdp{} off`, or load it with libxdp and attach with --share",
                       interface.name, attached->mode == XdpMode::generic ? "generic" : ""));
    }
    std::vector<std::string> others;
    for (const ProgramInfo& program : dispatched_programs(interface.index)) {
        if (program.instance != instance) others.push_back(program.describe());
    }
    if (!share && (!others.empty() || !xdp_mode_of(interface.index, instance))) {
        fail(ErrorCode::conflict,
             "{} is held by libxdp's xdp_dispatcher, running {}; attach with --share to run beside it", interface.name,
             others.empty() ? "nothing known" : fmt::format("{}", fmt::join(others, " and ")));
    }
}

}  // namespace

std::optional<XdpMode> attached_mode(std::uint32_t ifindex, const std::string& instance) {
    if (const std::optional<XdpMode> mode = xdp_mode_of(ifindex, instance)) return mode;
    const bool has_filter = std::ranges::count(filtering_instances(ifindex, TcHook::ingress), instance) != 0;
    return has_filter ? std::optional(XdpMode::tc) : std::nullopt;
}

void unhook(const Interface& interface, const std::string& instance) {
    unhook_xdp(interface, instance);
    remove_filters(interface, instance);
}

void check_hook_is_free(const Interface& interface, const std::string& instance, bool share) {
    check_xdp_is_free(interface, instance, share);
    // Only access and core links have a filter on the egress hook.
    for (const std::string& other : filtering_instances(interface.index, TcHook::egress)) {
        if (other != instance && !share)
            fail(ErrorCode::conflict, "{} is held by the gtpgw instance '{}'; detach that instance first",
                 interface.name, other);
    }
}

void Hooks::filter(const Interface& interface, TcHook hook, TcProgram program) {
    put_filter(interface, hook, options_.instance, tc_.fd(program));
}

void Hooks::attach(const Interface& interface, XdpMode mode, bool share) {
    check_hook_is_free(interface, options_.instance, share);
    filter(interface, TcHook::egress, TcProgram::tickets);
    filter(interface, TcHook::ingress, TcProgram::steps);
    // The kernel can exchange XDP programs only within one mode. In between, the tc program takes every packet.
    const std::optional<AttachedProgram> attached = program_attached_to(interface.index);
    if (attached && (attached->mode != mode || is_dispatcher(attached->program) != share))
        unhook_xdp(interface, options_.instance);
    if (mode != XdpMode::tc) share ? attach_shared(interface, mode) : attach_alone(interface, mode);
}

void Hooks::attach_intake(const Interface& interface, bool has_link_header) {
    const TcProgram with_header = interface.index == net::kLoopbackIndex ? TcProgram::loopback : TcProgram::intake;
    filter(interface, TcHook::ingress, has_link_header ? with_header : TcProgram::ip_intake);
}

void Hooks::attach_segmenter(const Interface& inlet, const Interface& outlet) {
    filter(outlet, TcHook::ingress, TcProgram::steps);
    filter(outlet, TcHook::egress, TcProgram::steps);
    filter(inlet, TcHook::egress, TcProgram::fragment);
}

void Hooks::attach_alone(const Interface& interface, XdpMode mode) {
    const std::optional<AttachedProgram> attached = program_attached_to(interface.index);
    if (attached && attached->program.id == program_id(program_.fd())) return;
    const bool ours = attached && attached->program.instance == options_.instance;
    const int error = exchange_program(interface.index, mode, program_.fd(), ours ? attached->program.fd.get() : 0);
    if (error == 0) return;

    const bool contested = error == EBUSY || error == EEXIST;
    fail(contested ? ErrorCode::conflict : ErrorCode::unavailable, "{} does not take a {} XDP program: {}",
         interface.name, mode == XdpMode::generic ? "generic" : "native", why_refused(interface, mode, error));
}

void Hooks::attach_shared(const Interface& interface, XdpMode mode) {
    const std::vector<std::uint32_t> earlier = dispatched_copies(interface.index, options_.instance);
    std::uint32_t& current = shared_copies_[interface.index];
    if (std::ranges::find(earlier, current) == earlier.end())
        current = join_dispatcher(interface.index, mode, options_);
    for (const std::uint32_t id : earlier) {
        if (id != current) leave_dispatcher(interface.index, id);
    }
}

}  // namespace gtpgw::loader
