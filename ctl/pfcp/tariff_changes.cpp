#include "ctl/pfcp/tariff_changes.hpp"

#include <fmt/format.h>

#include "ctl/pfcp/unsupported.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr std::size_t kMostChanges = 8;

/// A time stamp wraps round, so it stands for the time that is nearest to now. A time in the past becomes now.
WallTime wall_time_of(std::uint32_t stamp, WallTime now) {
    const auto ahead = static_cast<std::int32_t>(stamp - time_stamp(now / 1000));
    return ahead > 0 ? (now / 1000 + static_cast<WallTime>(ahead)) * 1000 : now;
}

TariffChange subsequent_limits(const Group& ies) {
    TariffChange change;
    for (const Ie& ie : ies) {
        if (ie.type == IeType::subsequent_volume_threshold) change.volume_threshold = read_volume_limit(ie);
        if (ie.type == IeType::subsequent_time_threshold) change.time_threshold = read_number<std::uint32_t>(ie);
        if (ie.type == IeType::subsequent_volume_quota) change.volume_quota = read_volume_limit(ie);
        if (ie.type == IeType::subsequent_time_quota) change.time_quota = read_number<std::uint32_t>(ie);
    }
    return change;
}

}  // namespace

void provision_tariff_changes(Urr& urr, const Group& ies, WallTime now) {
    std::vector<TariffChange> changes;
    const auto take = [&](const Group& group) {
        TariffChange change = subsequent_limits(group);
        if (const auto time = group.find(IeType::monitoring_time)) {
            change.at = wall_time_of(read_number<std::uint32_t>(*time), now);
            changes.push_back(change);
        } else if (change != TariffChange{}) {
            throw Refusal(Cause::conditional_ie_missing,
                          fmt::format("URR {} has a subsequent limit, but no Monitoring Time", urr.id),
                          IeType::monitoring_time);
        }
    };
    take(ies);
    for (const Ie& ie : ies) {
        if (ie.type != IeType::additional_monitoring_time) continue;
        refuse_unsupported(Group(ie), id_of(urr));
        take(Group(ie));
        if (changes.size() > kMostChanges) {
            throw Refusal(Cause::no_resources, fmt::format("a URR has at most {} Monitoring Times", kMostChanges),
                          ie.type);
        }
    }
    std::ranges::sort(changes, {}, &TariffChange::at);
    if (!changes.empty()) urr.tariff_changes = std::move(changes);
}

}  // namespace gtpgw::pfcp
