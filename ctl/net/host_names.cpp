#include "ctl/net/host_names.hpp"

#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <set>
#include <thread>

#include "ctl/net/socket.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::net {
namespace {

std::optional<IpAddress> address_in(const sockaddr* generic) {
    if (generic == nullptr || (generic->sa_family != AF_INET && generic->sa_family != AF_INET6)) return std::nullopt;
    SocketAddress copy{};
    std::memcpy(&copy, generic, generic->sa_family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6));
    return copy.address();
}

std::vector<std::pair<std::string, IpAddress>> interface_addresses() {
    ifaddrs* first = nullptr;
    if (getifaddrs(&first) != 0) fail_errno(errno, "cannot list the interfaces' addresses");
    const std::unique_ptr<ifaddrs, decltype(&freeifaddrs)> owner(first, &freeifaddrs);
    std::vector<std::pair<std::string, IpAddress>> all;
    for (const ifaddrs* item = first; item != nullptr; item = item->ifa_next) {
        if (const auto address = address_in(item->ifa_addr)) all.emplace_back(item->ifa_name, *address);
    }
    return all;
}

/// Sorted, because a DNS server may give them in a new order each time.
std::vector<IpAddress> host_addresses(const std::string& name) {
    const addrinfo hints{.ai_socktype = SOCK_DGRAM};
    addrinfo* first = nullptr;
    if (getaddrinfo(name.c_str(), nullptr, &hints, &first) != 0) return {};
    const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(first, &freeaddrinfo);
    std::set<IpAddress> found;
    for (const addrinfo* item = first; item != nullptr; item = item->ai_next) {
        if (const auto address = address_in(item->ai_addr)) found.insert(*address);
    }
    return {found.begin(), found.end()};
}

}  // namespace

std::vector<IpAddress> addresses_named(const std::string& name) {
    std::vector<IpAddress> found;
    if (if_nametoindex(name.c_str()) == 0) found = host_addresses(name);
    for (const auto& [interface, address] : interface_addresses()) {
        if (interface == name) found.push_back(address);
    }
    std::erase_if(found, [](const IpAddress& address) { return address.is_link_local() || address.is_unspecified(); });
    std::vector<IpAddress> ordered;
    for (const Family family : {Family::ipv4, Family::ipv6})
        std::ranges::copy_if(found, std::back_inserter(ordered),
                             [&](const auto& one) { return one.family() == family; });
    return ordered;
}

std::vector<IpAddress> require_addresses(std::string_view text) {
    if (!wire::is_host_name(text)) return {IpAddress::parse(text)};
    std::vector<IpAddress> found = addresses_named(std::string(text));
    if (found.empty())
        fail(ErrorCode::invalid, "{} is not an address, nor an interface or a host that has one", wire::quote(text));
    return found;
}

std::string interface_with(const IpAddress& address) {
    if (address.is_loopback()) return "lo";
    for (const auto& [interface, own] : interface_addresses()) {
        if (own == address) return interface.substr(0, interface.find(':'));  // An address may have a label.
    }
    return "";
}

std::future<Resolved> resolve_in_background(std::vector<std::string> names) {
    std::packaged_task<Resolved()> task([names = std::move(names)] {
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, nullptr);  // Signals are for the event loop's thread.
        Resolved resolved;
        for (const std::string& name : names) resolved[name] = addresses_named(name);
        return resolved;
    });
    std::future<Resolved> result = task.get_future();
    std::thread(std::move(task)).detach();
    return result;
}

}  // namespace gtpgw::net
