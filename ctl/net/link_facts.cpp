#include "ctl/net/link_facts.hpp"

#include <sys/socket.h>

#include <future>

#include <linux/ethtool.h>
#include <linux/net_namespace.h>
#include <linux/rtnetlink.h>

#include "ctl/net/ethtool.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::net {
namespace {

constexpr std::chrono::seconds kSearchLifetime{10};
constexpr std::uint32_t kMostPrivateFlags = 32;

LinkFacts read_link_message(const Message& message) {
    LinkFacts link{parse_link(message).value_or(Link{})};
    const auto [header, attributes] = message.split<ifinfomsg>();
    link.has_carrier = read_value<std::uint8_t>(attributes.bytes(IFLA_CARRIER)) != 0;
    link.rx_queues = link.max_rx_queues = attributes.u32(IFLA_NUM_RX_QUEUES);
    link.tx_queues = attributes.u32(IFLA_NUM_TX_QUEUES);
    const auto counters = read_value<rtnl_link_stats64>(attributes.bytes(IFLA_STATS64));
    link.tx_dropped = counters.tx_dropped;
    link.rx_overruns = counters.rx_missed_errors + counters.rx_over_errors + counters.rx_fifo_errors;
    if (link.kind != "veth") return link;
    link.peer_index = attributes.u32(IFLA_LINK);
    if (attributes.has(IFLA_LINK_NETNSID)) link.peer_nsid = attributes.u32(IFLA_LINK_NETNSID);
    return link;
}

/// All zero if the driver does not answer that question.
template <typename Answer>
Answer ethtool_answer(int socket, const std::string& name, std::uint32_t question) {
    Answer answer{.cmd = question};
    return ask_driver(socket, name, &answer) ? answer : Answer{};
}

std::vector<std::string> private_flags_of(int socket, const std::string& name, std::uint32_t count) {
    if (count == 0 || count > kMostPrivateFlags) return {};
    // An ethtool_gstrings, with room for the names.
    struct {
        std::uint32_t command, set, count;
        std::array<std::array<char, ETH_GSTRING_LEN>, kMostPrivateFlags> names;
    } list{.command = ETHTOOL_GSTRINGS, .set = ETH_SS_PRIV_FLAGS, .count = count};
    if (!ask_driver(socket, name, &list)) return {};

    const std::uint32_t bits = ethtool_answer<ethtool_value>(socket, name, ETHTOOL_GPFLAGS).data;
    std::vector<std::string> flags;
    for (std::uint32_t bit = 0; bit < count; ++bit) {
        const auto& flag = list.names.at(bit);
        if ((bits >> bit & 1U) != 0) flags.emplace_back(flag.begin(), std::ranges::find(flag, '\0'));
    }
    return flags;
}

}  // namespace

std::optional<IpAddress> LinkFacts::address_in(Family family) const {
    for (const IpPrefix& own : addresses) {
        if (own.address.family() == family && !own.address.is_link_local()) return own.address;
    }
    return std::nullopt;
}

std::string LinkFacts::ethtool_command(std::string_view option, std::string_view settings) const {
    return fmt::format("{}ethtool {} {} {}", prefix, option, wire::shell_word(name), settings);
}

Site::Site(const NetworkNamespace& where) : prefix_(where.command_prefix()) {
    const auto open_sockets = [&] {
        ethtool_ = Descriptor(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
        if (!ethtool_) fail_errno(errno, "cannot open a socket");
        (void)id_of(where);  // Netlink's socket is opened with the first question.
    };
    // A process counts as being where its main thread is, for `ip netns pids` and for doctor, so another one goes.
    std::async(std::launch::async, [&] { where.visit(open_sockets); }).get();
}

std::optional<LinkFacts> Site::facts(std::uint32_t ifindex) {
    if (ifindex == 0) return std::nullopt;
    LinkFacts link;
    Request request(RTM_GETLINK);
    request.header(ifinfomsg{.ifi_index = static_cast<int>(ifindex)});
    if (netlink_.ask(request, [&](const Message& message) { link = read_link_message(message); }) != 0)
        return std::nullopt;
    link.prefix = prefix_;
    try {
        const auto addresses =
            netlink_.list(Request(RTM_GETADDR).header(ifaddrmsg{.ifa_index = ifindex}), parse_link_address);
        for (const auto& [index, prefix] : addresses.items) link.addresses.push_back(prefix);
    } catch (const Error&) {
        return std::nullopt;  // It has just been deleted.
    }
    ask_ethtool(link);
    return link;
}

void Site::ask_ethtool(LinkFacts& link) const {
    const auto driver = ethtool_answer<ethtool_drvinfo>(ethtool_.get(), link.name, ETHTOOL_GDRVINFO);
    link.driver = driver.driver;
    link.private_flags = private_flags_of(ethtool_.get(), link.name, driver.n_priv_flags);

    const auto value = [&](std::uint32_t question) {
        return ethtool_answer<ethtool_value>(ethtool_.get(), link.name, question).data;
    };
    link.offloads_checksums = value(ETHTOOL_GTXCSUM) != 0;
    link.has_gro = value(ETHTOOL_GGRO) != 0;
    const std::uint32_t flags = value(ETHTOOL_GFLAGS);
    link.has_lro = (flags & ETH_FLAG_LRO) != 0;
    link.strips_vlan_tags = (flags & ETH_FLAG_RXVLAN) != 0;
    link.inserts_vlan_tags = (flags & ETH_FLAG_TXVLAN) != 0;

    const auto channels = ethtool_answer<ethtool_channels>(ethtool_.get(), link.name, ETHTOOL_GCHANNELS);
    if (channels.rx_count + channels.combined_count == 0) return;
    link.rx_queues = channels.rx_count + channels.combined_count;
    link.tx_queues = channels.tx_count + channels.combined_count;
    link.has_combined_queues = channels.combined_count != 0;
    link.max_rx_queues = link.has_combined_queues ? channels.max_combined : channels.max_rx;
}

std::optional<std::int32_t> Site::id_of(const NetworkNamespace& other) {
    Request request(RTM_GETNSID);
    request.header(rtgenmsg{}).put(NETNSA_FD, other.fd());
    std::optional<std::int32_t> id;
    netlink_.ask(request, [&](const Message& message) { id = message.split<rtgenmsg>().second.u32(NETNSA_NSID); });
    return id;
}

std::optional<NetworkNamespace> Site::namespace_of_peer(const LinkFacts& link) {
    const auto now = std::chrono::steady_clock::now();
    std::erase_if(searches_, [&](const auto& known) { return now - known.second.time > kSearchLifetime; });
    const auto [known, is_new] = searches_.try_emplace({link.index, link.peer_nsid.value_or(-1)});
    Search& search = known->second;
    if (!is_new && search.path.empty()) return std::nullopt;

    search.time = now;
    auto found = NetworkNamespace::open(search.path);
    if (found && id_of(*found) == link.peer_nsid) return found;
    found.reset();
    NetworkNamespace::for_each([&](NetworkNamespace&& candidate) {
        if (id_of(candidate) == link.peer_nsid) found = std::move(candidate);
        return !found;
    });
    search.path = found ? found->path() : "";
    return found;
}

Site* Site::site_of_peer(const LinkFacts& link) {
    if (link.peer_index == 0) return nullptr;
    if (!link.peer_nsid) return this;
    const auto [known, is_new] = others_.try_emplace(*link.peer_nsid);
    try {
        if (const auto where = is_new ? namespace_of_peer(link) : std::nullopt)
            known->second = std::make_unique<Site>(*where);
    } catch (const Error&) {
        // The systemd service, for one, may enter no other namespace.
    }
    return known->second.get();
}

std::optional<LinkFacts> Site::peer_of(const LinkFacts& link) {
    Site* site = site_of_peer(link);
    return site != nullptr ? site->facts(link.peer_index) : std::nullopt;
}

void Site::leave_peers() {
    others_.clear();
}

}  // namespace gtpgw::net
