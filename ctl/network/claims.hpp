#pragma once

#include <absl/container/btree_set.h>

#include <functional>
#include <map>

#include "ctl/core/tables.hpp"
#include "ctl/core/units.hpp"

namespace gtpgw::network {

struct Claim {
    IpPrefix prefix;
    SessionId session = 0;
};

/// The addresses and routes that one network's sessions hold. The tables find a unit's session, but cannot say what
/// lies inside a prefix; this ordered index can, for about ten bytes a unit.
class Claims {
public:
    using Condition = std::function<bool(const Claim&)>;

    Claims(const core::Tables& tables, core::NetworkId network) : tables_(tables), network_(network) {}

    void add(const Session& session);
    void remove(const Session& session);

    /// A claim that overlaps the prefix and meets the condition.
    [[nodiscard]] std::optional<Claim> find(const IpPrefix& prefix, const Condition& condition) const;
    /// A claimed prefix that overlaps this unit.
    [[nodiscard]] std::optional<IpPrefix> covering(const IpPrefix& unit) const;
    /// Whether a session has exactly this key in the prefix table.
    [[nodiscard]] bool has_wide(const IpPrefix& prefix) const { return wide_.contains(prefix); }

private:
    const core::Tables& tables_;
    core::NetworkId network_;
    core::ByFamily<absl::btree_set<core::Unit>> units_;
    std::map<IpPrefix, SessionId> wide_;
};

}  // namespace gtpgw::network
