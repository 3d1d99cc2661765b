// The usage of a session that ends without a Session Deletion Request, as reports and as a final usage record.
#pragma once

#include <gtpgw/usage.hpp>

#include "ctl/pfcp/usage.hpp"

namespace gtpgw::pfcp {

/// What each URR has not reported yet: TS 29.244 clause 5.18.2.
std::vector<UsageReport> take_last_reports(SessionState& state, const Snapshot& snapshot);

/// Makes these reports the record's usage. Its totals are those of the largest reports whose URRs share no PDR, so that
/// traffic that several URRs measure is in them once.
void fill_record(const SessionState& state, std::span<const UsageReport> reports, UsageRecord& record);
/// A session that only relays, or has made way for another, holds no address, but its PDRs still name the UE's.
void name_ue(const SessionState& state, UsageRecord& record);

}  // namespace gtpgw::pfcp
