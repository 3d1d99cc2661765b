// The stored readings of a session's counters, from which they go on after a reboot.
#pragma once

#include "ctl/core/store.hpp"
#include "ctl/rules/service.hpp"

namespace gtpgw::rules {

/// No readings erase the record.
void save_usage(core::Store& store, SessionId session, std::vector<Usage> usage);
std::vector<Usage> load_usage(const core::Store& store, SessionId session);

}  // namespace gtpgw::rules
