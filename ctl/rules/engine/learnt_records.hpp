// What sessions' rules have learnt from their packets, in the store. From there it outlasts the maps, and reaches a
// standby.
#pragma once

#include "ctl/plane/plane.hpp"
#include "ctl/tables/rule_table.hpp"

namespace gtpgw::rules {

class LearntRecords {
public:
    /// What load() does where the maps and the record differ.
    enum class Prefer : std::uint8_t { maps, record };

    LearntRecords(plane::Plane& plane, const tables::RuleTable& table) : plane_(plane), table_(table) {}

    /// Whether the session has any table, or window of a packet rate.
    [[nodiscard]] bool learns(SessionId session) const;
    /// Writes the session's record, unless that would gain little.
    void save(SessionId session);
    void load(SessionId session, std::string_view record, Prefer prefer) const;
    void erase(SessionId session);

private:
    plane::Plane& plane_;
    const tables::RuleTable& table_;
};

}  // namespace gtpgw::rules
