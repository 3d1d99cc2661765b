// The addresses of etcd and of the other members, which no subscriber may reach.
#pragma once

#include <future>

#include "ctl/cluster/context.hpp"
#include "ctl/cluster/etcd.hpp"
#include "ctl/cluster/identity.hpp"

namespace gtpgw::cluster {

class Addresses {
public:
    /// Guards at once those of etcd's servers that need no resolver.
    Addresses(const Context& context, const Etcd& etcd, const Identity& identity);

    /// Call it often; it does nothing unless something has changed or is due.
    void step();
    /// What this member tells the others: where it takes GTP-U, what floats, and where it talks to etcd from.
    [[nodiscard]] const std::string& announcement() const { return announcement_; }

    /// For a gateway that is in no cluster.
    static void guard_none(const Context& context);

private:
    /// The addresses of each host that has any.
    using Servers = std::map<std::string, std::set<IpAddress>>;

    void start_resolving();
    [[nodiscard]] std::set<IpAddress> own_addresses() const;
    void guard();

    const Context& context_;
    const Etcd& etcd_;
    const Identity& identity_;
    Servers servers_;
    std::set<std::string> names_;  ///< The hosts that are not addresses.
    std::future<Servers> resolving_;
    Clock::time_point resolve_at_;
    Clock::time_point guard_at_;
    std::string announcement_;
};

}  // namespace gtpgw::cluster
