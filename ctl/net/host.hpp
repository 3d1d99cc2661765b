// The kernel's links, addresses, routes and neighbours, followed through netlink.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <gtpgw/address.hpp>

#include "ctl/net/loop.hpp"

namespace gtpgw::net {

struct Link {
    std::uint32_t index = 0;
    std::string name;
    std::string kind;  ///< Such as `veth` or `vlan`; empty for a physical device.
    bool is_ethernet = false;
    bool is_up = false;
    std::uint32_t mtu = 0;
    MacAddress mac{};
    std::uint32_t parent = 0;  ///< Of a VLAN device, with its
    std::uint16_t vlan = 0;    ///< tag.
    std::vector<IpPrefix> addresses;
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
    /// The source address that the kernel would use towards `destination`, if it has a route.
    [[nodiscard]] std::optional<IpAddress> preferred_source(const IpAddress& destination);
    [[nodiscard]] bool is_forwarding(const Link& link, Family family) const;

    /// Calls from the loop after links or their addresses have changed.
    [[nodiscard]] Loop::Handle on_links_changed(Loop::Callback callback);

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace gtpgw::net
