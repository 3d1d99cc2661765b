#include "loader/attached_program.hpp"

#include <bpf/bpf.h>
#include <linux/rtnetlink.h>

#include <algorithm>
#include <vector>

#include "ctl/net/netlink.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/identity.hpp"
#include "loader/object_info.hpp"

namespace gtpgw::loader {
namespace {

std::optional<std::string> instance_named_in(std::span<const std::uint32_t> map_ids) {
    for (const std::uint32_t id : map_ids) {
        const Descriptor map(bpf_map_get_fd_by_id(id));
        if (!map) continue;
        bpf_map_info info{};
        fill_info(map.get(), info);
        if (info.name == kStatePin && (info.map_flags & BPF_F_MMAPABLE) != 0)
            return instance_name(identity_in(map.get()));
    }
    return std::nullopt;
}

std::vector<std::uint32_t> maps_of(int program) {
    std::vector<std::uint32_t> ids(64);  // The kernel allows no more.
    bpf_prog_info info{};
    info.nr_map_ids = ids.size();
    info.map_ids = reinterpret_cast<std::uintptr_t>(ids.data());
    fill_info(program, info);
    ids.resize(std::min<std::size_t>(info.nr_map_ids, ids.size()));
    return ids;
}

}  // namespace

std::string ProgramInfo::describe() const {
    return instance ? fmt::format("the gtpgw instance '{}' (program id {})", *instance, id)
                    : fmt::format("the XDP program '{}' (id {})", name, id);
}

ProgramInfo inspect_program(std::uint32_t id) {
    ProgramInfo program{.fd = Descriptor(bpf_prog_get_fd_by_id(id)), .id = id};
    if (!program.fd) fail_errno(errno, "cannot open BPF program {}", id);

    bpf_prog_info info{};
    fill_info(program.fd.get(), info);
    program.name = info.name;
    if (program.name == "gtpgw") program.instance = instance_named_in(maps_of(program.fd.get()));
    return program;
}

std::uint32_t program_id(int fd) {
    bpf_prog_info info{};
    fill_info(fd, info);
    return info.id;
}

std::vector<Descriptor> programs_using(int map) {
    bpf_map_info info{};
    fill_info(map, info);
    std::vector<Descriptor> users;
    for (std::uint32_t id = 0; bpf_prog_get_next_id(id, &id) == 0;) {
        Descriptor program(bpf_prog_get_fd_by_id(id));
        if (program && std::ranges::count(maps_of(program.get()), info.id) != 0) users.push_back(std::move(program));
    }
    return users;
}

std::optional<AttachedProgram> program_attached_to(std::uint32_t ifindex) {
    // libbpf's bpf_xdp_query() would dump every link to find this one.
    net::Request request(RTM_GETLINK);
    request.header(ifinfomsg{.ifi_index = static_cast<int>(ifindex)});
    std::uint32_t native = 0;
    std::uint32_t generic = 0;
    const int error = net::Netlink().ask(request, [&](const net::Message& message) {
        const net::Attributes xdp = message.split<ifinfomsg>().second.nested(IFLA_XDP);
        native = xdp.u32(IFLA_XDP_DRV_PROG_ID);
        generic = xdp.u32(IFLA_XDP_SKB_PROG_ID);
    });
    if (error != 0 && error != ENODEV) fail_errno(error, "cannot read the XDP state of interface {}", ifindex);
    if (native != 0) return AttachedProgram{inspect_program(native), XdpMode::native};
    if (generic != 0) return AttachedProgram{inspect_program(generic), XdpMode::generic};
    return std::nullopt;
}

}  // namespace gtpgw::loader
