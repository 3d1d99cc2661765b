#include "loader/occupant.hpp"

#include <bpf/bpf.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <algorithm>
#include <cstring>
#include <vector>

#include <gtpgw/layout.h>

#include "ctl/wire/fail.hpp"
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

std::vector<std::uint32_t> maps_of(int program) {
    std::vector<std::uint32_t> ids(64);  // The kernel allows no more.
    bpf_prog_info info{};
    info.nr_map_ids = ids.size();
    info.map_ids = reinterpret_cast<std::uintptr_t>(ids.data());
    fill_info(program, info);
    ids.resize(std::min<std::size_t>(info.nr_map_ids, ids.size()));
    return ids;
}

using Attributes = std::span<const std::uint8_t>;

/// The payload of a netlink attribute; empty if there is none of this type.
Attributes attribute_in(Attributes all, std::uint16_t type) {
    while (all.size() >= sizeof(nlattr)) {
        nlattr header{};
        std::memcpy(&header, all.data(), sizeof header);
        if (header.nla_len < sizeof header || header.nla_len > all.size()) break;
        if ((header.nla_type & NLA_TYPE_MASK) == type) return all.first(header.nla_len).subspan(sizeof header);
        all = all.subspan(std::min<std::size_t>(NLA_ALIGN(header.nla_len), all.size()));
    }
    return {};
}

/// The attributes of one link; none if it is gone. libbpf's bpf_xdp_query() would dump every link to find it.
std::vector<std::uint8_t> link_attributes(std::uint32_t ifindex) {
    struct {
        nlmsghdr header;
        ifinfomsg link;
    } request{{.nlmsg_len = sizeof request, .nlmsg_type = RTM_GETLINK, .nlmsg_flags = NLM_F_REQUEST},
              {.ifi_index = static_cast<int>(ifindex)}};
    const Descriptor netlink(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE));
    const bool asked = netlink && send(netlink.get(), &request, sizeof request, 0) >= 0;
    const ssize_t size = asked ? recv(netlink.get(), nullptr, 0, MSG_PEEK | MSG_TRUNC) : -1;
    std::vector<std::uint8_t> answer(std::max<ssize_t>(size, sizeof request));
    int error = size < 0 || recv(netlink.get(), answer.data(), answer.size(), 0) < 0 ? -errno : 0;
    std::memcpy(&request, answer.data(), sizeof request);
    if (request.header.nlmsg_type == NLMSG_ERROR) std::memcpy(&error, &answer[sizeof(nlmsghdr)], sizeof error);
    if (error == -ENODEV) return {};
    if (error != 0) fail_errno(-error, "cannot read the XDP state of interface {}", ifindex);
    return {answer.begin() + sizeof request, answer.end()};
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

bool is_used_by_a_program(int map) {
    bpf_map_info info{};
    fill_info(map, info);
    for (std::uint32_t id = 0; bpf_prog_get_next_id(id, &id) == 0;) {
        const Descriptor program(bpf_prog_get_fd_by_id(id));
        if (program && std::ranges::count(maps_of(program.get()), info.id) != 0) return true;
    }
    return false;
}

std::optional<Occupant> occupant_of(std::uint32_t ifindex) {
    const std::vector<std::uint8_t> link = link_attributes(ifindex);
    for (const XdpMode mode : {XdpMode::native, XdpMode::generic}) {
        const Attributes found = attribute_in(attribute_in(link, IFLA_XDP),
                                              mode == XdpMode::native ? IFLA_XDP_DRV_PROG_ID : IFLA_XDP_SKB_PROG_ID);
        std::uint32_t id = 0;
        if (found.size() != sizeof id) continue;
        std::memcpy(&id, found.data(), sizeof id);
        return Occupant{inspect_program(id), mode};
    }
    return std::nullopt;
}

}  // namespace gtpgw::loader
