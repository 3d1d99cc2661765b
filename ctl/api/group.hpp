#pragma once

#include <sys/types.h>

#include <string>

namespace gtpgw::api {

/// Throws Error if this machine has no group of that name.
gid_t group_id(const std::string& name);

}  // namespace gtpgw::api
