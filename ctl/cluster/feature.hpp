#pragma once

#include "ctl/cluster/context.hpp"

namespace gtpgw::cluster {

/// The feature is also a Control. Without cluster.etcd it has no timer, socket or hook.
std::unique_ptr<state::Feature> make_feature(Context context);

}  // namespace gtpgw::cluster
