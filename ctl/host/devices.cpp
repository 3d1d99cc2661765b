#include "ctl/host/devices.hpp"

#include <linux/if_ether.h>

#include "ctl/net/link_routes.hpp"
#include "ctl/wire/digest.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::host {
namespace {

/// Both ends of the segmenter are named as companions are. No device can have a name with a space.
constexpr const char* kInletName = "segmenter inlet";
constexpr const char* kOutletName = "segmenter outlet";

/// Unicast, and locally administered.
MacAddress mac_named(std::string_view text) {
    const std::uint64_t hash = wire::name_hash(text);
    MacAddress mac{0x02};
    for (std::size_t i = 1; i < mac.size(); ++i) mac[i] = static_cast<std::uint8_t>(hash >> (8 * i));
    return mac;
}

MacAddress device_mac(const std::string& companion) {
    return mac_named("device of " + companion);
}

}  // namespace

net::VethEnd Devices::companion_of(const std::string& name) const {
    const std::string own = fmt::format("gtpgw{:010x}", wire::name_hash(instance_ + "/" + name) & 0xff'ffff'ffffU);
    return {own, mac_named(instance_ + "/" + own)};
}

bool Devices::is_companion(const net::Link& link) const {
    return link.kind == "veth" && link.mac == mac_named(instance_ + "/" + link.name);
}

std::optional<Device> Devices::find(const std::string& name) const {
    const net::Link* companion = host_.find_link(companion_of(name).name);
    if (companion == nullptr || !is_companion(*companion)) return std::nullopt;
    const net::Link* link = host_.find_link(companion->peer);
    return Device{companion, link, link != nullptr ? link->mac : device_mac(companion->name)};
}

bool Devices::owns(const net::Link& link) const {
    const net::Link* peer = host_.find_link(link.peer);
    return is_companion(link) || (peer != nullptr && is_companion(*peer));
}

std::string replace_tun_advice(const std::string& name) {
    return fmt::format(
        "it is another user plane's TUN device, so stop that and run `ip link delete {0}`; --device {0} then makes "
        "the gateway's own",
        name);
}

void Devices::check_name(const std::string& name) const {
    const net::Link* link = host_.find_link(name);
    if (link == nullptr || find(name)) return;
    fail(ErrorCode::conflict, "the interface {} exists and is not this gateway's; {}", name,
         link->kind == "tun" ? replace_tun_advice(name)
                             : "--device makes a new one, so choose a free name, or use --core " + name);
}

void Devices::add(const std::string& name, std::uint32_t mtu) {
    check_name(name);
    const net::VethEnd companion = companion_of(name);
    net::add_veth(netlink_, {name, device_mac(companion.name)}, companion, mtu);
}

void Devices::maintain(const std::string& name) {
    const auto device = find(name);
    if (!device) fail(ErrorCode::unavailable, "the device {} vanished while it was set up; try again", name);
    const net::Link& companion = *device->companion;
    if (device->link != nullptr && device->link->mtu != companion.mtu)
        net::set_link_mtu(netlink_, companion, device->link->mtu);
    if (set_up_.contains(companion.index)) return;

    if (device->link != nullptr) net::set_up_kernel_end(netlink_, *device->link);
    net::set_up_bare_end(netlink_, companion, fmt::format("gtpgw's end of {}", name));
    set_up_.insert(companion.index);
}

std::optional<Segmenter> Devices::find_segmenter() const {
    const auto pair = find(kInletName);
    return pair && pair->link != nullptr ? std::optional(Segmenter{pair->companion->index, pair->link->index})
                                         : std::nullopt;
}

void Devices::add_segmenter() {
    net::add_veth(netlink_, companion_of(kInletName), companion_of(kOutletName), ETH_MAX_MTU);
}

Segmenter Devices::maintain_segmenter() {
    const std::optional<Segmenter> segmenter = find_segmenter();
    if (!segmenter) fail(ErrorCode::unavailable, "the gateway's own veth pair vanished while it was set up; try again");
    for (const std::uint32_t index : {segmenter->inlet, segmenter->outlet}) {
        const net::Link& end = *host_.find_link(index);
        if (end.is_up) continue;
        net::refuse_offloads(end);
        net::set_up_bare_end(netlink_, end, fmt::format("gtpgw's segmenter for the instance {}", instance_));
    }
    return *segmenter;
}

void Devices::remove_all(const std::set<std::uint32_t>& except) {
    for (const auto& [index, companion] : host_.links()) {
        if (except.contains(index) || !is_companion(companion)) continue;
        // Rules outlive the link that they name.
        if (const net::Link* link = host_.find_link(companion.peer))
            net::LinkRoutes(netlink_, *link, 0).set_addresses({});
        net::delete_link(netlink_, companion);
        set_up_.erase(index);
    }
}

}  // namespace gtpgw::host
