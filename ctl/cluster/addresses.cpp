#include "ctl/cluster/addresses.hpp"

#include <netdb.h>

#include <thread>

#include "ctl/cluster/keys.hpp"
#include "ctl/net/socket.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::cluster {
namespace {

constexpr std::chrono::seconds kResolveInterval{30};
constexpr std::chrono::milliseconds kGuardInterval{500};

std::set<IpAddress> resolve(const std::string& host, int flags) {
    const addrinfo hints{.ai_flags = flags, .ai_socktype = SOCK_STREAM};
    addrinfo* list = nullptr;
    if (getaddrinfo(host.c_str(), nullptr, &hints, &list) != 0) return {};
    std::set<IpAddress> addresses;
    for (const addrinfo* item = list; item != nullptr; item = item->ai_next) {
        net::SocketAddress name{};
        std::memcpy(&name, item->ai_addr, std::min<std::size_t>(item->ai_addrlen, sizeof name));
        addresses.insert(name.address());
    }
    freeaddrinfo(list);
    return addresses;
}

}  // namespace

Addresses::Addresses(const Context& context, const Etcd& etcd, const Identity& identity)
    : context_(context), etcd_(etcd), identity_(identity) {
    for (const std::string& url : settings::parse_etcd_urls(context.gateway.settings().cluster_etcd)) {
        const std::string host = settings::server_in(url).host;
        if (auto literal = resolve(host, AI_NUMERICHOST); literal.empty()) {
            names_.insert(host);
        } else {
            servers_[host] = std::move(literal);
        }
    }
    step();
}

void Addresses::guard_none(const Context& context) {
    for (const gtpgw_guard reason : {GTPGW_GUARD_CLUSTER, GTPGW_GUARD_MEMBER}) context.guard(reason, {}, true);
}

void Addresses::step() {
    if (resolving_.valid() && resolving_.wait_for(Clock::duration(0)) == std::future_status::ready) {
        // A name that does not resolve just now keeps the addresses that it had.
        for (auto& [name, addresses] : resolving_.get()) servers_[name] = std::move(addresses);
        guard_at_ = {};
    }
    if (!resolving_.valid() && !names_.empty() && Clock::now() >= resolve_at_) start_resolving();
    if (Clock::now() >= guard_at_) guard();
}

/// The resolver may take seconds, which neither the loop nor a destructor may wait for.
void Addresses::start_resolving() {
    resolve_at_ = Clock::now() + kResolveInterval;
    std::packaged_task<Servers()> task([names = names_] {
        Servers servers;
        for (const std::string& name : names) {
            if (auto addresses = resolve(name, 0); !addresses.empty()) servers[name] = std::move(addresses);
        }
        return servers;
    });
    resolving_ = task.get_future();
    std::thread(std::move(task)).detach();
}

std::set<IpAddress> Addresses::own_addresses() const {
    std::set<IpAddress> own(context_.gateway.locals.listed().begin(), context_.gateway.locals.listed().end());
    for (const auto& floating : settings::parse_floating_addresses(context_.gateway.settings().cluster_addresses))
        own.insert(floating.prefix.address);
    for (const auto& [host, addresses] : servers_) {
        for (const IpAddress& server : addresses) {
            if (const auto source = context_.host.preferred_source(server)) own.insert(*source);
        }
    }
    std::erase_if(own, [](const IpAddress& address) { return address.is_loopback(); });
    return own;
}

void Addresses::guard() {
    guard_at_ = Clock::now() + kGuardInterval;
    const std::set<IpAddress> own = own_addresses();
    announcement_ = fmt::format("{}", fmt::join(own, ","));

    std::set<IpAddress> cluster;
    std::set<IpAddress> members;
    for (const auto& [host, addresses] : servers_) cluster.insert(addresses.begin(), addresses.end());
    etcd_.for_each(kMembersFolder, [&](std::string_view id, const Entry& member) {
        if (id == identity_.id()) return;
        try {
            if (!member["listen"].empty()) cluster.insert(settings::ListenAddress::parse(member["listen"]).address);
            const std::string announced = member["addresses"];
            std::string_view list = announced;
            for (auto item = wire::take_item(list); !item.empty(); item = wire::take_item(list))
                members.insert(IpAddress::parse(item));
        } catch (const Error&) {
            return;  // One damaged record must not leave the other members unguarded.
        }
    });
    // The two gateways of a pair announce the same floating addresses.
    std::erase_if(members, [&](const IpAddress& address) { return own.contains(address); });

    const auto is_resolved = [&](const std::string& name) { return servers_.contains(name); };
    context_.guard(GTPGW_GUARD_CLUSTER, cluster, etcd_.is_current() && std::ranges::all_of(names_, is_resolved));
    context_.guard(GTPGW_GUARD_MEMBER, members, etcd_.is_current());
}

}  // namespace gtpgw::cluster
