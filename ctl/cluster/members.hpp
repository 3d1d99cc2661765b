// Who is in the cluster and what each holds, as the copy of etcd has it.
#pragma once

#include "ctl/cluster/control.hpp"
#include "ctl/cluster/etcd.hpp"

namespace gtpgw::cluster {

/// In the order of their names.
std::vector<MemberStatus> list_members(const Etcd& etcd);
std::vector<BlockStatus> list_blocks(const Etcd& etcd);
/// A member's name, or its id if it is not known.
std::string member_name(const Etcd& etcd, const std::string& id);
/// The ids of the members other than `id` whose field has this value.
std::vector<std::string> others_with(const Etcd& etcd, const std::string& id, const char* field,
                                     const std::string& value);

}  // namespace gtpgw::cluster
