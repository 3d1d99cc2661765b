#include "loader/tc_filters.hpp"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include <algorithm>

#include "ctl/net/netlink.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/attached_program.hpp"

// libbpf's bpf_tc_attach() cannot name a filter, nor list those of a hook. tcx would need Linux 6.6.
namespace gtpgw::loader {
namespace {

constexpr std::uint32_t kFilterPriority = 2152;
constexpr std::string_view kFilterPrefix = "gtpgw:";

struct Filter {
    std::uint32_t handle = 0;
    std::uint32_t program = 0;
    std::optional<std::string> instance;
};

tcmsg hook_header(std::uint32_t ifindex, TcHook hook) {
    return {.tcm_ifindex = static_cast<int>(ifindex),
            .tcm_parent = TC_H_MAKE(TC_H_CLSACT, hook == TcHook::ingress ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS)};
}

std::optional<Filter> parse_filter(const net::Message& message) {
    const auto [header, attributes] = message.split<tcmsg>();
    Filter filter{.handle = header.tcm_handle};
    if (attributes.text(TCA_KIND) != "bpf") return filter;
    const net::Attributes options = attributes.nested(TCA_OPTIONS);
    filter.program = options.u32(TCA_BPF_ID);
    if (const std::string name = options.text(TCA_BPF_NAME); name.starts_with(kFilterPrefix))
        filter.instance = name.substr(kFilterPrefix.size());
    return filter;
}

std::vector<Filter> filters_on(net::Netlink& netlink, std::uint32_t ifindex, TcHook hook) {
    return netlink.list(net::Request(RTM_GETTFILTER).header(hook_header(ifindex, hook)), parse_filter).items;
}

/// With handle 0, the kernel chooses a free one.
net::Request filter_request(std::uint16_t type, std::uint16_t flags, std::uint32_t ifindex, TcHook hook,
                            std::uint32_t handle) {
    tcmsg header = hook_header(ifindex, hook);
    header.tcm_handle = handle;
    header.tcm_info = TC_H_MAKE(kFilterPriority << 16U, htons(ETH_P_ALL));
    net::Request request(type, flags);
    request.header(header).put(TCA_KIND, std::string("bpf"));
    return request;
}

int change_clsact(net::Netlink& netlink, std::uint16_t type, std::uint16_t flags, std::uint32_t ifindex) {
    const tcmsg header{
        .tcm_ifindex = static_cast<int>(ifindex), .tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0U), .tcm_parent = TC_H_CLSACT};
    return netlink.ask(net::Request(type, flags).header(header).put(TCA_KIND, std::string("clsact")));
}

}  // namespace

std::vector<std::string> filtering_instances(std::uint32_t ifindex, TcHook hook) {
    net::Netlink netlink;
    std::vector<std::string> instances;
    for (const Filter& filter : filters_on(netlink, ifindex, hook)) {
        if (filter.instance) instances.push_back(*filter.instance);
    }
    return instances;
}

void put_filter(const Interface& interface, TcHook hook, const std::string& instance, int program) {
    net::Netlink netlink;
    const std::vector<Filter> filters = filters_on(netlink, interface.index, hook);
    const auto own = std::ranges::find(filters, instance, &Filter::instance);
    if (own != filters.end() && own->program == program_id(program)) return;

    if (const int error = change_clsact(netlink, RTM_NEWQDISC, NLM_F_CREATE, interface.index); error == EINVAL) {
        fail(ErrorCode::conflict,
             "{0} has the qdisc `ingress`, and the gateway needs `clsact` in its place; run `tc qdisc del dev {0} "
             "ingress; "
             "tc qdisc add dev {0} clsact`, and add your filters again with `tc filter add dev {0} ingress`",
             interface.name);
    } else if (error != 0) {
        fail_errno(error, "cannot add the qdisc clsact to {} (the kernel needs CONFIG_NET_SCH_INGRESS)",
                   interface.name);
    }
    net::Request request = filter_request(RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE, interface.index, hook,
                                          own != filters.end() ? own->handle : 0);
    request.nest(TCA_OPTIONS, [&] {
        request.put(TCA_BPF_FD, program).put(TCA_BPF_NAME, std::string(kFilterPrefix) + instance);
        request.put(TCA_BPF_FLAGS, std::uint32_t{TCA_BPF_FLAG_ACT_DIRECT});
    });
    if (const int error = netlink.ask(request)) {
        fail_errno(
            error,
            "cannot add a tc filter to {} (its priority {} must be free, and the kernel needs CONFIG_NET_CLS_BPF)",
            interface.name, kFilterPriority);
    }
}

void remove_filters(const Interface& interface, const std::string& instance) {
    net::Netlink netlink;
    bool has_removed = false;
    for (const TcHook hook : {TcHook::ingress, TcHook::egress}) {
        for (const Filter& filter : filters_on(netlink, interface.index, hook)) {
            if (filter.instance != instance) continue;
            net::Request request = filter_request(RTM_DELTFILTER, 0, interface.index, hook, filter.handle);
            if (const int error = netlink.ask(request); error != 0 && error != ENODEV)
                fail_errno(error, "cannot take the tc filter off {}", interface.name);
            has_removed = true;
        }
    }
    if (has_removed && filters_on(netlink, interface.index, TcHook::ingress).empty() &&
        filters_on(netlink, interface.index, TcHook::egress).empty())
        change_clsact(netlink, RTM_DELQDISC, 0, interface.index);
}

}  // namespace gtpgw::loader
