// The stored readings of a session's counters, from which they go on after a reboot.
#pragma once

#include "ctl/core/rules_service.hpp"
#include "ctl/core/store.hpp"

namespace gtpgw::core {

/// No readings erase the record.
void save_usage(Store& store, SessionId session, std::vector<Usage> usage);
std::vector<Usage> load_usage(const Store& store, SessionId session);

}  // namespace gtpgw::core
