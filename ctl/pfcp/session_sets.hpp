// Partial failures in the core: FQ-CSIDs and Session Set Deletion, TS 29.244 clause 7.4.6 and TS 23.007 clause 23. A
// deletion is only stored here. The reporter's sweep then removes the sessions, a slice at a time.
#pragma once

#include "ctl/pfcp/link.hpp"

namespace gtpgw::pfcp {

struct SetDeletion {
    std::string owner;
    std::string set;  ///< As in SetMembership.
    std::uint64_t number = 0;
};

struct SetDeletions {
    std::uint64_t last_number = 0;
    std::vector<SetDeletion> pending;
};

class SessionSets {
public:
    explicit SessionSets(Link& link) : link_(link) {}

    void load();
    /// Takes the FQ-CSIDs of an establishment or a modification. Throws Refusal.
    void provision(SessionState& state, const Group& request) const;
    /// Takes a Session Set Deletion Request. Throws Refusal.
    void delete_sets(const std::string& owner, const Group& request);
    [[nodiscard]] bool is_deleted(std::string_view owner, std::span<const SetMembership> sets) const;
    /// Call it once no session is left of which is_deleted() holds.
    void forget_deletions();

private:
    void save();

    Link& link_;
    SetDeletions record_;
};

/// Tells a control plane that has sent an FQ-CSID that we handle them. The gateway fails only as a whole, so it has
/// one.
void add_own_set(Writer& out, const IpAddress& address);

}  // namespace gtpgw::pfcp
