#include "tests/harness/namespace.hpp"

#include <fcntl.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/socket.h>

#include <cstring>
#include <regex>
#include <stdexcept>

#include <fmt/format.h>

#include "tests/harness/sandbox.hpp"

namespace gtpgw::test {
namespace {

Descriptor open_file(const std::string& path, int flags) {
    return Descriptor(static_cast<int>(checked(open(path.c_str(), flags | O_CLOEXEC), "open " + path)));
}

ifreq ask_interface(const Namespace& host, const std::string& interface, unsigned long question) {
    const Namespace::Visit visit(host);
    const Descriptor any(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    ifreq request{};
    interface.copy(request.ifr_name, IFNAMSIZ - 1);
    checked(ioctl(any.get(), question, &request), "ask about " + interface);
    return request;
}

void bring_up(const LinkEnd& end) {
    end.host.run(fmt::format("ethtool -K {} tx off tso off gso off txvlan off rxvlan off gro {}", end.name,
                             end.gro ? "on" : "off"));
    std::string lines;
    for (const auto& address : end.addresses) {
        const bool ipv4 = IpPrefix::parse(address).address.is_ipv4();
        lines += fmt::format("address add {} dev {} {}\n", address, end.name, ipv4 ? "" : "nodad");
    }
    end.host.ip(lines + "link set dev " + end.name + " up");
}

/// The kernel notices a carrier up to a second late, unless it is asked about the link.
void await_carrier(const LinkEnd& end) {
    const auto up = [&] { return end.host.run("ip link show dev " + end.name).find("state UP") != std::string::npos; };
    if (!eventually(up)) throw std::runtime_error(end.name + " did not come up");
}

/// Even without duplicate detection, the kernel finishes adding an IPv6 address in the background, with its local
/// route.
void await_ipv6_addresses(const Namespace& host, const std::string& lines) {
    static const std::regex addition(R"(address add ([0-9a-f]*:[0-9a-f:]*)\S* dev (\S+))");
    for (std::sregex_iterator added(lines.begin(), lines.end(), addition), end; added != end; ++added) {
        const std::string address = added->str(1);
        if ((ask_interface(host, added->str(2), SIOCGIFFLAGS).ifr_flags & IFF_RUNNING) == 0) continue;
        if (!eventually([&] { return !host.run("ip -6 route show table all type local " + address).empty(); }))
            throw std::runtime_error(address + " did not become local");
    }
}

}  // namespace

Namespace::Visit::Visit(const Namespace& target) : home_(open_file("/proc/thread-self/ns/net", O_RDONLY)) {
    checked(setns(target.fd_.get(), CLONE_NEWNET), "enter " + target.name_);
}

Namespace::Visit::~Visit() {
    if (setns(home_.get(), CLONE_NEWNET) != 0) std::abort();
}

Namespace::Namespace(std::string_view stem) : name_(unique_name(stem)) {
    if (!sandbox_obstacle().empty()) throw std::logic_error("GTPGW_NEED_SANDBOX() is missing: " + sandbox_obstacle());
    test::run("ip netns add " + name_);
    fd_ = open_file(path(), O_RDONLY);
    for (const std::string scope : {"all", "default"}) {
        sysctl("net/ipv6/conf/" + scope + "/accept_dad", "0");
        sysctl("net/ipv6/conf/" + scope + "/router_solicitations", "0");
        // A new namespace inherits the machine's IPv4 settings.
        sysctl("net/ipv4/conf/" + scope + "/rp_filter", "0");
        sysctl("net/ipv4/conf/" + scope + "/forwarding", "0");
    }
    ip("link set lo up");
}

Namespace::~Namespace() {
    umount2(path().c_str(), MNT_DETACH);
    unlink(path().c_str());
}

void Namespace::ip(const std::string& lines) const {
    Result result = attempt(Command("ip -batch -").reading(lines + "\n"));
    result.command += "\n" + lines;
    result.value();
    await_ipv6_addresses(*this, lines);
}

void Namespace::sysctl(const std::string& key, const std::string& value) const {
    const Visit visit(*this);
    checked(write(open_file("/proc/sys/" + key, O_WRONLY).get(), value.data(), value.size()), "set " + key);
}

unsigned Namespace::xdp_program(const std::string& interface) const {
    const std::string link = run("ip link show dev " + interface);
    const auto id = link.find(" id ", link.find("prog/xdp"));
    return id == std::string::npos ? 0 : std::stoul(link.substr(id + 4));
}

unsigned Namespace::tc_program(const std::string& interface) const {
    const std::string filters = run("tc filter show dev " + interface + " ingress");
    const auto id = filters.find(" id ");
    return id == std::string::npos ? 0 : std::stoul(filters.substr(id + 4));
}

MacAddress Namespace::mac(const std::string& interface) const {
    MacAddress address{};
    std::memcpy(address.data(), ask_interface(*this, interface, SIOCGIFHWADDR).ifr_hwaddr.sa_data, address.size());
    return address;
}

void link(const LinkEnd& one, const LinkEnd& other, unsigned mtu) {
    one.host.ip(fmt::format("link add name {0} mtu {1} type veth peer name {2} mtu {1} netns {3}", one.name, mtu,
                            other.name, other.host.name()));
    bring_up(one);
    bring_up(other);
    await_carrier(one);
    await_carrier(other);
}

std::string to_string(const MacAddress& mac) {
    return fmt::format("{:02x}", fmt::join(mac, ":"));
}

}  // namespace gtpgw::test
