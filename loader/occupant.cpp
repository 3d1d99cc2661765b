#include "loader/occupant.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include <array>
#include <cstring>

#include <gtpgw/layout.h>

#include "ctl/wire/fail.hpp"
#include "loader/libbpf_options.hpp"
#include "loader/map.hpp"

namespace gtpgw::loader {
namespace {

template <typename Info>
void fill_info(int fd, Info& info) {
    std::uint32_t size = sizeof info;
    if (bpf_obj_get_info_by_fd(fd, &info, &size) != 0) fail_errno(errno, "cannot inspect a BPF object");
}

std::optional<std::string> instance_named_in(std::span<const std::uint32_t> map_ids) {
    for (const std::uint32_t id : map_ids) {
        const Descriptor map(bpf_map_get_fd_by_id(id));
        if (!map) continue;
        bpf_map_info info{};
        fill_info(map.get(), info);
        if (std::string_view(info.name) != "state" || (info.map_flags & BPF_F_MMAPABLE) == 0) continue;
        const MappedArray<gtpgw_identity> identity({map.get(), info.name, 1});
        const auto& name = identity.values().front().instance;
        return std::string(name, strnlen(name, sizeof name));
    }
    return std::nullopt;
}

}  // namespace

std::string ProgramInfo::describe() const {
    return instance ? fmt::format("the gtpgw instance '{}' (program id {})", *instance, id)
                    : fmt::format("the XDP program '{}' (id {})", name, id);
}

ProgramInfo inspect_program(std::uint32_t id) {
    ProgramInfo program{.fd = Descriptor(bpf_prog_get_fd_by_id(id)), .id = id};
    if (!program.fd) fail_errno(errno, "cannot open BPF program {}", id);

    std::array<std::uint32_t, 64> map_ids{};
    bpf_prog_info info{};
    info.nr_map_ids = map_ids.size();
    info.map_ids = reinterpret_cast<std::uintptr_t>(map_ids.data());
    fill_info(program.fd.get(), info);
    program.name = info.name;
    if (program.name == "gtpgw") {
        program.instance =
            instance_named_in(std::span(map_ids).first(std::min<std::size_t>(info.nr_map_ids, map_ids.size())));
    }
    return program;
}

std::uint32_t program_id(int fd) {
    bpf_prog_info info{};
    fill_info(fd, info);
    return info.id;
}

std::optional<Occupant> occupant_of(std::uint32_t ifindex) {
    LibbpfOptions<bpf_xdp_query_opts> query;
    if (bpf_xdp_query(static_cast<int>(ifindex), 0, &query) != 0) {
        fail_errno(errno, "cannot read the XDP state of interface {}", ifindex);
    }
    if (query.drv_prog_id != 0) return Occupant{inspect_program(query.drv_prog_id), XdpMode::native};
    if (query.skb_prog_id != 0) return Occupant{inspect_program(query.skb_prog_id), XdpMode::generic};
    return std::nullopt;
}

}  // namespace gtpgw::loader
