// The unicast MAC addresses at which a link receives frames for this host.
#pragma once

#include <set>

#include "ctl/net/host.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

class LinkAddresses {
public:
    /// `on_change` is called from the loop for the changes that the host does not announce as a link's.
    LinkAddresses(Loop& loop, const Host& host, Loop::Callback on_change);

    /// Its own address and its secondary ones, which include those of its macvlan and VLAN devices; and the same of
    /// the bridge or bond that it is or belongs to, with the addresses of that one's ports.
    [[nodiscard]] std::set<MacAddress> of(const Link& link);

private:
    void add(const Link& link, std::set<MacAddress>& addresses);

    const Host& host_;
    Netlink netlink_;
    NetlinkListener listener_;
    Loop::Handle watch_;
};

}  // namespace gtpgw::net
