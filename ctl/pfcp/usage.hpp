// Usage reporting, TS 29.244 clause 5.2.2. The data path's counters only ever rise, and a report is the difference from
// the reading that was last reported. The two are stored together, so no byte is lost or reported twice.
//
// No request can set off an exchange of reports and grants that feeds itself. Every limit counts from the last report,
// and one that is reached there already is not reported again, so each further report takes a packet or a second.
#pragma once

#include "ctl/pfcp/usage_report.hpp"
#include "ctl/rules/service.hpp"

namespace gtpgw::pfcp {

/// A session's counters at one moment.
struct Snapshot {
    std::vector<rules::Usage> usage;
    WallTime now = 0;
    std::vector<rules::Activity> activity;
    std::vector<MacAddress> mac_addresses;
};

Snapshot take_snapshot(const rules::RuleService& rules, SessionId session, WallTime now);

/// Applies a Create URR (to a Urr with only its id) or an Update URR.
void provision_urr(Urr& urr, const Group& ies, bool is_new, WallTime now);
/// Applies a Create URR to a URR that exists, and counts on. An unchanged quota in it is no new grant.
void restate_urr(Urr& urr, const Group& ies, WallTime now);

/// The ids of the URRs that a Session Report Request reports because their time is running out.
std::vector<std::uint32_t> urrs_short_of_time(const Group& report);
/// Takes the control plane's acceptance of such a report as a new grant, if that is how it grants. Returns whether so.
bool renew_time_grant(Urr& urr, WallTime now);

/// Reports what the URR has measured since its last report.
UsageReport take_report(Urr& urr, std::uint32_t triggers, const Snapshot& snapshot);
/// Adds the reports of the URRs that are linked to those in `reports`.
void add_linked_reports(std::vector<Urr>& urrs, const Snapshot& snapshot, std::vector<UsageReport>& reports);

struct Review {
    std::vector<UsageReport> reports;
    bool has_changed = false;
};
/// Takes the reports whose triggers have fired.
Review review_usage(std::vector<Urr>& urrs, const Snapshot& snapshot);

/// For a URR that a PDR names for the first time, or again after it has had none.
void give_counter(Urr& urr, rules::CounterId counter);
/// The readings at which the data path must tell us, or stop the traffic.
rules::Counter counter_of(const Urr& urr);
/// When review_usage() next has work that no traffic causes; 0 for never.
WallTime next_review(const std::vector<Urr>& urrs);

}  // namespace gtpgw::pfcp
