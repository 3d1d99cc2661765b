#include "ctl/network/claims.hpp"

#include "ctl/core/compile.hpp"
#include "ctl/core/prefix_map.hpp"

namespace gtpgw::network {

void Claims::add(const Session& session) {
    for (const IpPrefix& ue : session.ue) {
        if (!core::is_unit(ue)) continue;
        auto& units = units_[ue.address.family()];
        units.insert(units.end(), core::unit_of(ue.address));
    }
    core::for_each_wide_prefix(session, [&](const IpPrefix& prefix) { wide_.emplace(prefix, session.id); });
}

void Claims::remove(const Session& session) {
    for (const IpPrefix& ue : session.ue) {
        if (core::is_unit(ue)) units_[ue.address.family()].erase(core::unit_of(ue.address));
    }
    core::for_each_wide_prefix(session, [&](const IpPrefix& prefix) { wide_.erase(prefix); });
}

std::optional<Claim> Claims::find(const IpPrefix& prefix, const Condition& condition) const {
    const Family family = prefix.address.family();
    const auto& units = units_[family];
    const core::Unit last = core::last_unit(prefix);
    const core::Unit first = core::unit_of(prefix.address);
    // Pools hand out their addresses in order, so most new ones lie beyond all that are held.
    const bool is_beyond = units.empty() || first > *units.rbegin();
    for (auto next = is_beyond ? units.end() : units.lower_bound(first); next != units.end() && *next <= last; ++next) {
        const IpPrefix unit = core::unit_prefix(family, *next);
        const Claim claim{unit,
                          tables_.find(core::downlink_key(network_, unit.address)).value_or(gtpgw_entry{}).session};
        if (condition(claim)) return claim;
    }
    const auto* wide = core::find_overlap(
        wide_, prefix, [&](const IpPrefix& held, SessionId session) { return condition({held, session}); });
    if (wide == nullptr) return std::nullopt;
    return Claim{wide->first, wide->second};
}

std::optional<IpPrefix> Claims::covering(const IpPrefix& unit) const {
    if (const auto* wide = core::find_overlap(wide_, unit)) return wide->first;
    if (units_[unit.address.family()].contains(core::unit_of(unit.address))) return unit;
    return std::nullopt;
}

}  // namespace gtpgw::network
