#include "loader/xsk/steering.hpp"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <linux/ethtool.h>
#include <linux/if_link.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include <algorithm>

#include "bpf/ran_layout.h"
#include "ctl/wire/fail.hpp"
#include "loader/libbpf_options.hpp"
#include "ran.skel.h"

namespace gtpgw::loader {
namespace {

/// What the kernel leaves of the request. Zeros if it does not know the question.
ifreq ask_interface(const std::string& interface, unsigned long question, void* data = nullptr) {
    ifreq request{};
    interface.copy(request.ifr_name, IFNAMSIZ - 1);
    request.ifr_data = static_cast<char*>(data);
    const Descriptor socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    ::ioctl(socket.get(), question, &request);
    return request;
}

std::uint32_t receive_queues(const std::string& interface) {
    ethtool_channels channels{.cmd = ETHTOOL_GCHANNELS};
    ask_interface(interface, SIOCETHTOOL, &channels);
    return std::max(1U, channels.rx_count + channels.combined_count);
}

}  // namespace

Steering::Steering(const std::string& interface, bool generic, std::uint16_t port, std::uint32_t max_tunnels)
    : ifindex_(::if_nametoindex(interface.c_str())), program_(nullptr, &ran_bpf__destroy) {
    if (ifindex_ == 0) fail(ErrorCode::not_found, "there is no interface '{}'", interface);
    const sockaddr hardware = ask_interface(interface, SIOCGIFHWADDR).ifr_hwaddr;
    if (hardware.sa_family != ARPHRD_ETHER) fail(ErrorCode::invalid, "{} is not Ethernet; use UDP sockets", interface);
    std::copy_n(hardware.sa_data, mac_.size(), mac_.begin());

    const std::uint32_t queues = receive_queues(interface);
    load(port, max_tunnels, queues);
    attach(interface, generic);
    const int mtu = ask_interface(interface, SIOCGIFMTU).ifr_mtu;
    for (std::uint32_t queue = 0; queue < queues; ++queue) {
        const int socket = sockets_.emplace_back(interface, queue, mtu, generic).fd();
        if (bpf_map_update_elem(bpf_map__fd(program_->maps.sockets), &queue, &socket, BPF_ANY) != 0)
            fail_errno(errno, "cannot steer queue {} of {} to its socket", queue, interface);
    }
}

void Steering::load(std::uint16_t port, std::uint32_t max_tunnels, std::uint32_t queues) {
    program_.reset(ran_bpf__open());
    if (!program_) fail_errno(errno, "cannot open the XDP program");
    program_->rodata->gtpu_port = htons(port);
    std::ranges::copy(mac_, program_->rodata->link_address);
    bpf_map__set_max_entries(program_->maps.tunnels, max_tunnels);
    bpf_map__set_max_entries(program_->maps.sockets, queues);
    const int error = -ran_bpf__load(program_.get());
    if (error == EPERM) {
        fail(ErrorCode::unavailable,
             "AF_XDP needs root, or CAP_BPF, CAP_PERFMON, CAP_NET_ADMIN, CAP_NET_RAW and CAP_IPC_LOCK; UDP sockets "
             "need none");
    }
    if (error != 0) fail_errno(error, "cannot load the XDP program");
}

void Steering::attach(const std::string& interface, bool generic) {
    LibbpfOptions<bpf_link_create_opts> options;
    options.flags = generic ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE;
    const int link =
        bpf_link_create(bpf_program__fd(program_->progs.gtpgw_ran), static_cast<int>(ifindex_), BPF_XDP, &options);
    if (link == -EBUSY || link == -EEXIST)
        fail(ErrorCode::conflict, "{} has an XDP program already; remove it, or use UDP sockets", interface);
    if (link == -EOPNOTSUPP) fail(ErrorCode::unavailable, "the driver of {} lacks XDP; ask for generic XDP", interface);
    if (link < 0) fail_errno(-link, "cannot attach the XDP program to {}", interface);
    link_ = Descriptor(link);
}

void Steering::pause(bool is_paused) {
    program_->bss->is_paused = is_paused ? 1 : 0;
}

void Steering::steer(const Endpoint& tunnel, bool is_ours) {
    gtpgw_ran_key key{.teid = htonl(tunnel.teid)};
    std::memcpy(key.address, tunnel.address.mapped().data(), sizeof key.address);
    const int map = bpf_map__fd(program_->maps.tunnels);
    const std::uint8_t present = 1;
    is_ours ? bpf_map_update_elem(map, &key, &present, BPF_ANY) : bpf_map_delete_elem(map, &key);
}

}  // namespace gtpgw::loader
