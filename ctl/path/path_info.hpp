// What other parts learn of a path.
#pragma once

#include <gtpgw/status.hpp>

#include "ctl/core/tables.hpp"

namespace gtpgw::path {

struct PathInfo {
    core::PathId id = 0;
    IpAddress local;
    IpAddress peer;
    PathState state = PathState::unknown;
    std::uint32_t tunnels = 0;
};

struct EchoRequest {
    IpAddress local;
    IpAddress peer;
    std::uint16_t sequence = 0;
    std::uint8_t gtp_version = 1;  ///< 0 if all of the path's tunnels are GTPv0.
};

}  // namespace gtpgw::path
