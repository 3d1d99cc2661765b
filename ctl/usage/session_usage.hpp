// The one record of what a session has forwarded, and its place in the store. docs/reference/usage.md explains it.
#pragma once

#include "ctl/rules/service.hpp"
#include "ctl/store/store.hpp"

namespace gtpgw::usage {

/// Readings since the session began. They only rise.
struct SessionUsage {
    SessionId session = 0;
    core::SessionTraffic traffic;
    std::vector<rules::Usage> counters;  ///< Those of its rules, in the order of their ids.

    [[nodiscard]] bool is_zero() const;
    /// Counters that this lacks have been removed, and stay so.
    SessionUsage& operator+=(const SessionUsage& more);
    bool operator==(const SessionUsage&) const = default;
};

/// By how much each reading of `value` is above that of `other`.
SessionUsage excess(SessionUsage value, const SessionUsage& other);

std::string encode_usage(const SessionUsage& usage);
SessionUsage decode_usage(SessionId session, std::string_view encoded);

/// Sessions with neighbouring ids share a stored record, because SQLite's work for each row would otherwise be most of
/// the cost of storing all of them every few seconds.
inline constexpr SessionId kSessionsPerGroup = 64;

constexpr SessionId group_of(SessionId session) {
    return session / kSessionsPerGroup;
}

/// Replaces a group's record, unless it is the same. Sessions that are left out read as zero.
void save_group(store::Store& store, SessionId group, std::span<const SessionUsage> sessions);
/// Replaces these sessions' parts of their groups' records. They are in the order of their ids.
void save_usage(store::Store& store, std::span<const SessionUsage> sessions);
[[nodiscard]] std::vector<SessionUsage> load_group(const store::Store& store, SessionId group);
void scan_usage(const store::Store& store, const std::function<void(const SessionUsage&)>& visit);

}  // namespace gtpgw::usage
