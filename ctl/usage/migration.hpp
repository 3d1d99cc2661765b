// Release 0.1.0 stored sessions' counts and their rules' counters in records of two other kinds.
#pragma once

#include "ctl/usage/session_usage.hpp"

namespace gtpgw::usage {

/// A session may be visited several times, each with a part of its readings.
void scan_first_usage(const store::Store& store, const std::function<void(const SessionUsage&)>& visit);
/// For the commit that stores their readings in today's form.
void erase_first_usage(store::Store& store);

}  // namespace gtpgw::usage
