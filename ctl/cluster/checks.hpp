#pragma once

#include "ctl/cluster/etcd.hpp"
#include "ctl/cluster/identity.hpp"

namespace gtpgw::cluster {

/// Throws Error for a change of the `cluster.*` settings that could not work, or could give something out twice.
/// `etcd` is null while the gateway is in no cluster.
void check_change(const Context& context, const Identity& identity, const Etcd* etcd, const settings::Settings& wanted);
/// Why the pair's addresses would not carry the sessions over; empty if they would.
std::string fault_in_addresses(const Context& context, const settings::Settings& settings);

}  // namespace gtpgw::cluster
