#include "ctl/monitor/link_drops.hpp"

#include <sys/socket.h>

#include <linux/ethtool.h>
#include <linux/gen_stats.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include <gtpgw/descriptor.hpp>

#include "ctl/net/ethtool.hpp"

namespace gtpgw::monitor {
namespace {

using NameTest = bool (*)(std::string_view name);

/// Which of a driver's statistics, as `ethtool -S` names them, add up to its lost XDP frames. Null if none do.
NameTest loss_statistics_of(std::string_view driver) {
    if (driver == "veth") return [](std::string_view name) { return name.ends_with("_xdp_xmit_errors"); };
    // One tx_queue_N_xdp_tx_drops for each queue, or on later kernels their sum, tx_xdp_tx_drops.
    if (driver == "virtio_net")
        return [](std::string_view name) { return name.starts_with("tx_") && name.ends_with("_xdp_tx_drops"); };
    if (driver == "mlx5_core")
        return [](std::string_view name) { return name == "tx_xdp_full" || name == "tx_xdp_err"; };
    return nullptr;
}

/// The items that follow the header in the driver's answer. Empty unless there are exactly `count`.
template <typename Item, typename Header>
std::vector<Item> ask_for_list(const Descriptor& socket, const net::Link& link, Header header, __u32 Header::* length,
                               std::uint32_t count) {
    // Older kernels write as many items as the driver has by now, whatever was asked for, and it may have added queues.
    constexpr std::size_t kSpareItems = 1 << 14;
    header.*length = count;
    std::vector<std::uint8_t> answer(sizeof header + (count + kSpareItems) * sizeof(Item));
    std::memcpy(answer.data(), &header, sizeof header);
    if (!net::ask_driver(socket.get(), link.name, answer.data()) || net::read_value<Header>(answer).*length != count)
        return {};
    std::vector<Item> items(count);
    std::memcpy(items.data(), answer.data() + sizeof header, count * sizeof(Item));
    return items;
}

std::optional<std::uint64_t> drops_by_driver(const net::Link& link) {
    const Descriptor socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    ethtool_drvinfo driver{.cmd = ETHTOOL_GDRVINFO};
    if (!net::ask_driver(socket.get(), link.name, &driver) || driver.n_stats == 0) return std::nullopt;
    const NameTest is_loss = loss_statistics_of(driver.driver);
    if (is_loss == nullptr) return std::nullopt;

    const auto names = ask_for_list<std::array<char, ETH_GSTRING_LEN>>(
        socket, link, ethtool_gstrings{.cmd = ETHTOOL_GSTRINGS, .string_set = ETH_SS_STATS}, &ethtool_gstrings::len,
        driver.n_stats);
    const auto values = ask_for_list<std::uint64_t>(socket, link, ethtool_stats{.cmd = ETHTOOL_GSTATS},
                                                    &ethtool_stats::n_stats, driver.n_stats);
    if (names.empty() || values.empty()) return std::nullopt;
    std::uint64_t drops = 0;
    for (std::size_t i = 0; i < names.size(); ++i) {
        if (is_loss({names[i].data(), strnlen(names[i].data(), names[i].size())})) drops += values[i];
    }
    return drops;
}

std::optional<std::pair<std::uint32_t, std::uint64_t>> parse_root_qdisc(const net::Message& message) {
    const auto [header, attributes] = message.split<tcmsg>();
    if (header.tcm_parent != TC_H_ROOT) return std::nullopt;
    const auto queue = net::read_value<gnet_stats_queue>(attributes.nested(TCA_STATS2).bytes(TCA_STATS_QUEUE));
    return std::pair(header.tcm_ifindex, queue.drops);
}

}  // namespace

std::optional<LinkDrops> read_link_drops(net::Netlink& netlink, const net::Link& link) {
    std::optional<LinkDrops> drops;
    net::Request request(RTM_GETLINK);
    request.header(ifinfomsg{.ifi_index = static_cast<int>(link.index)});
    netlink.ask(request, [&](const net::Message& message) {
        const auto counters = net::read_value<rtnl_link_stats64>(message.split<ifinfomsg>().second.bytes(IFLA_STATS64));
        drops = {.of_all = counters.tx_dropped};
    });
    if (drops) drops->of_xdp = drops_by_driver(link);
    return drops;
}

std::map<std::uint32_t, std::uint64_t> read_qdisc_drops(net::Netlink& netlink) {
    const auto qdiscs = netlink.list(net::Request(RTM_GETQDISC).header(tcmsg{}), parse_root_qdisc);
    return {qdiscs.items.begin(), qdiscs.items.end()};
}

}  // namespace gtpgw::monitor
