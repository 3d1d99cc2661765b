// The kernel's links and addresses, followed through netlink.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <gtpgw/address.hpp>

#include "ctl/net/loop.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

inline constexpr std::uint32_t kLoopbackIndex = 1;

struct Link {
    std::uint32_t index = 0;
    std::string name;
    std::string kind;  ///< Such as `veth` or `vlan`; empty for a physical device.
    bool is_ethernet = false;
    bool is_up = false;
    std::uint32_t mtu = 0;
    MacAddress mac{};
    std::uint32_t parent = 0;  ///< Of an 802.1Q device in its parent's namespace, with its
    std::uint16_t vlan = 0;    ///< tag.
    std::vector<IpPrefix> addresses;
    std::uint32_t master = 0;  ///< The bridge, bond or VRF that it belongs to.
    bool is_backup = false;    ///< It is a slave whose bond does not use it at present.
    std::uint32_t lower = 0;   ///< Of a macvlan or ipvlan device in its parent's namespace.
    bool has_generic_xdp = false;
    bool has_native_xdp = false;
    std::uint32_t peer = 0;             ///< The other end of a veth, if it is in this namespace.
    std::uint32_t carrier_changes = 0;  ///< Tells of a link that lost its routes by going down and up again.

    bool operator==(const Link&) const = default;
};

/// Of an RTM_NEWLINK message, which has no addresses.
std::optional<Link> parse_link(const Message& message);
/// The link's index and its address, of an RTM_NEWADDR message.
std::optional<std::pair<std::uint32_t, IpPrefix>> parse_link_address(const Message& message);

/// How frames for a link really leave: a VLAN device cannot take a redirect, so its parent does.
struct Egress {
    std::uint32_t ifindex = 0;
    std::uint16_t vlan = 0;  ///< 0 for untagged.
    MacAddress source{};

    bool operator==(const Egress&) const = default;
};

class Host {
public:
    explicit Host(Loop& loop);
    ~Host();
    Host(const Host&) = delete;
    Host& operator=(const Host&) = delete;

    /// Takes in what the kernel has announced so far, without waiting for the loop.
    void catch_up();

    [[nodiscard]] const std::map<std::uint32_t, Link>& links() const;
    /// Null if there is none. The pointer lasts until the next catch_up() or turn of the loop.
    [[nodiscard]] const Link* find_link(std::string_view name) const;
    [[nodiscard]] const Link* find_link(std::uint32_t index) const;
    [[nodiscard]] const Link* find_vlan(const Link& parent, std::uint16_t vlan) const;
    /// Null unless the link is a slave of a bond.
    [[nodiscard]] const Link* bond_of(const Link& link) const;
    /// Nothing unless an Ethernet header with at most one 802.1Q tag will do.
    [[nodiscard]] std::optional<Egress> egress_of(const Link& link) const;
    /// The link whose segment this one is on: itself, unless it is a macvlan or ipvlan device, as VRRP makes them.
    [[nodiscard]] std::uint32_t segment_of(std::uint32_t index) const;
    [[nodiscard]] const Link* link_with(const IpAddress& address) const;
    [[nodiscard]] bool has_address(const IpAddress& address) const { return link_with(address) != nullptr; }
    /// The source address that the kernel would use towards `destination`, if it has a route.
    [[nodiscard]] std::optional<IpAddress> preferred_source(const IpAddress& destination);
    [[nodiscard]] bool is_forwarding(const Link& link, Family family) const;
    /// IPv6 may have a lower MTU than its link, by a setting or a router's advertisement.
    [[nodiscard]] std::uint32_t mtu_of(const Link& link, Family family) const;
    /// How long the kernel believes an ICMP error about a path's MTU.
    [[nodiscard]] std::chrono::seconds mtu_lifetime(Family family) const;

    /// Calls from the loop after links or their addresses have changed.
    [[nodiscard]] Loop::Handle on_links_changed(Loop::Callback callback);

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace gtpgw::net
