#include "ctl/pfcp/usage.hpp"

#include <limits>
#include <tuple>
#include <utility>

#include "ctl/pfcp/detections.hpp"
#include "ctl/pfcp/tariff_changes.hpp"
#include "ctl/pfcp/unsupported.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr std::uint32_t kQuotaTriggers = Urr::kVolumeQuota | Urr::kTimeQuota | std::uint32_t{Urr::kWhenQuotaExpires};

/// How long traffic goes on while a grant that has only grown old is being renewed.
constexpr std::uint32_t kGraceSeconds = 1;

/// After so long without a packet traffic has stopped, unless the URR has an Inactivity Detection Time.
constexpr std::uint32_t kUsualSilenceSeconds = 30;

constexpr std::uint64_t in_milliseconds(std::uint32_t seconds) {
    return std::uint64_t{seconds} * 1000;
}

bool has_passed(WallTime deadline, WallTime now) {
    return deadline != 0 && deadline <= now;
}

WallTime deadline_after(std::uint32_t seconds, WallTime now) {
    return seconds == 0 ? 0 : now + in_milliseconds(seconds);
}

std::uint64_t measured_time(const Urr& urr, WallTime now) {
    // The wall clock may have been set back.
    const std::uint64_t running = now - std::min(urr.clock_started.value_or(now), now);
    return std::max(urr.earlier_milliseconds + running, urr.reported.milliseconds);
}

/// Time is measured from the first packet unless ISTM is set, and not while traffic is stopped: clause 5.2.2.2.1.
void set_clock(Urr& urr, WallTime now) {
    const bool runs = (urr.method & Urr::kDuration) != 0 && (urr.information & Urr::kInactive) == 0 &&
                      !urr.stops_traffic() && !urr.silent_at &&
                      (urr.has_seen_traffic || (urr.information & Urr::kStartTimeAtOnce) != 0);
    if (runs == urr.clock_started.has_value()) return;
    urr.earlier_milliseconds = measured_time(urr, now);
    urr.clock_started = runs ? std::optional(now) : std::nullopt;
}

Reading reading_of(const Urr& urr, const Snapshot& snapshot) {
    Reading reading = urr.reported;
    reading.milliseconds = measured_time(urr, snapshot.now);
    const auto usage = std::ranges::find(snapshot.usage, urr.counter, &rules::Usage::counter);
    if (usage == snapshot.usage.end()) return reading;
    // A reading below the reported one would turn into a report of nearly 2^64 bytes.
    reading.uplink += core::excess(usage->uplink, reading.uplink);
    reading.downlink += core::excess(usage->downlink, reading.downlink);
    reading.dropped_uplink += core::excess(usage->dropped_uplink, reading.dropped_uplink);
    reading.dropped_downlink += core::excess(usage->dropped_downlink, reading.dropped_downlink);
    return reading;
}

rules::Volume counted_from(const Reading& base, const VolumeLimit& limit) {
    const auto sum = [](std::uint64_t start, std::optional<std::uint64_t> more) {
        if (more) more = start + std::min(*more, std::numeric_limits<std::uint64_t>::max() - start);
        return more;
    };
    return {sum(base.uplink.bytes + base.downlink.bytes, limit.total), sum(base.uplink.bytes, limit.uplink),
            sum(base.downlink.bytes, limit.downlink)};
}

rules::Volume threshold_of(const Urr& urr) {
    return urr.wants(Urr::kVolumeThreshold) ? counted_from(urr.threshold_base, urr.volume_threshold) : rules::Volume{};
}

bool awaits_traffic(const Urr& urr) {
    return !urr.has_seen_traffic && (urr.wants(Urr::kStartOfTraffic | Urr::kStopOfTraffic) ||
                                     ((urr.method & Urr::kDuration) != 0 && !urr.clock_started && !urr.is_spent));
}

/// When the running clock shows `seconds` more than `base`; 0 if it is stopped.
WallTime when_measured(const Urr& urr, const Reading& base, std::uint32_t seconds) {
    if (!urr.clock_started) return 0;
    const std::uint64_t target = base.milliseconds + in_milliseconds(seconds);
    return *urr.clock_started + target - std::min(target, urr.earlier_milliseconds);
}

WallTime time_threshold_due(const Urr& urr) {
    const bool applies = urr.wants(Urr::kTimeThreshold) && urr.time_threshold != 0;
    return applies ? when_measured(urr, urr.threshold_base, urr.time_threshold) : 0;
}

WallTime time_quota_due(const Urr& urr) {
    return urr.time_quota ? when_measured(urr, urr.quota_base, *urr.time_quota) : 0;
}

/// A threshold of zero would be reached for ever.
VolumeLimit without_zeros(VolumeLimit limit) {
    for (auto* volume : {&limit.total, &limit.uplink, &limit.downlink}) {
        if (*volume == 0U) volume->reset();
    }
    return limit;
}

/// When a charging server grants the same time again, and no volume, Open5GS has nothing to update and sends no request
/// at all. When credit is refused, it deletes the session. Its URR then measures time alone, and from the start.
bool is_renewed_in_silence(const Urr& urr) {
    return urr.method == Urr::kDuration && (urr.information & Urr::kStartTimeAtOnce) != 0 &&
           urr.volume_quota == VolumeLimit{} && (urr.time_quota || urr.quota_expires != 0);
}

/// When the program stops the traffic by itself, whether or not we get to report that; 0 for never.
WallTime expiry_of(const Urr& urr) {
    if (urr.is_spent) return urr.grace_ends;
    const auto with_grace = [](WallTime due) { return due == 0 ? 0 : deadline_after(kGraceSeconds, due); };
    const WallTime due = time_quota_due(urr);
    return sooner(is_renewed_in_silence(urr) ? with_grace(due) : due, with_grace(urr.quota_expires));
}

/// A review may come long after the expiry, and the time in between was not used.
void skip_stopped_time(Urr& urr, WallTime now) {
    const WallTime expiry = expiry_of(urr);
    if (!urr.clock_started || !has_passed(expiry, now)) return;
    urr.earlier_milliseconds = measured_time(urr, expiry);
    urr.clock_started = now;
}

/// Whether nothing was left of a quota at the last report. That holds for a quota of zero from the start.
bool is_used_up(const Urr& urr) {
    const Reading& used = urr.reported;
    return rules::has_reached({0, used.uplink, used.downlink}, counted_from(urr.quota_base, urr.volume_quota)) ||
           (urr.time_quota && used.milliseconds >= urr.quota_base.milliseconds + in_milliseconds(*urr.time_quota));
}

/// A grant also renews the limits that it does not repeat, because Open5GS leaves out what has not changed. What was
/// used since the last report counts against it: clause 5.2.2.3.1.
void start_grant(Urr& urr, WallTime now) {
    urr.quota_base = urr.reported;
    if (urr.quota_far) ++urr.grants;
    // A URR that an earlier release stored has its deadline, but not the time that led to it.
    if (urr.validity_time != 0 || has_passed(urr.quota_expires, now)) {
        urr.quota_expires = deadline_after(urr.validity_time, now);
    }
    urr.idle_check = deadline_after(urr.holding_time, now);
    // A quota of zero is spent without a report, which would only be answered with the same quota.
    urr.is_spent = is_used_up(urr);
    urr.grace_ends = 0;
}

void set_validity(Urr& urr, std::uint32_t seconds, WallTime now) {
    urr.validity_time = seconds;
    urr.quota_expires = deadline_after(seconds, now);
    // More time to use a quota is not more quota.
    urr.is_spent = urr.is_spent && is_used_up(urr);
    urr.grace_ends = 0;
}

void provision_quotas(Urr& urr, const Group& ies, std::uint32_t cleared_triggers, WallTime now) {
    // Open5GS withdraws a quota by clearing its trigger.
    const std::uint32_t withdrawn = cleared_triggers & kQuotaTriggers;
    if ((withdrawn & Urr::kVolumeQuota) != 0) urr.volume_quota = {};
    if ((withdrawn & Urr::kTimeQuota) != 0) urr.time_quota.reset();
    if ((withdrawn & Urr::kWhenQuotaExpires) != 0) set_validity(urr, 0, now);

    const auto volume = ies.find(IeType::volume_quota);
    const auto time = ies.find(IeType::time_quota);
    if (volume) urr.volume_quota = read_volume_limit(*volume);
    if (time) urr.time_quota = read_number<std::uint32_t>(*time);
    if (const auto validity = ies.find(IeType::quota_validity_time)) {
        set_validity(urr, read_number<std::uint32_t>(*validity), now);
    }
    if (const auto holding = ies.find(IeType::quota_holding_time)) {
        urr.holding_time = read_number<std::uint32_t>(*holding);
        urr.idle_check = deadline_after(urr.holding_time, now);
    }
    // free5GC leaves out a quota of zero, so its trigger alone says that there is no credit.
    const bool has_no_credit = urr.wants(Urr::kVolumeQuota) && urr.volume_quota == VolumeLimit{};
    if (has_no_credit) urr.volume_quota.total = 0;
    if (volume || time || withdrawn != 0 || has_no_credit) start_grant(urr, now);
}

/// All that a control plane sets.
auto orders_of(const Urr& urr) {
    return std::tie(urr.method, urr.triggers, urr.information, urr.linked, urr.volume_threshold, urr.volume_quota,
                    urr.period, urr.time_threshold, urr.holding_time, urr.validity_time, urr.time_quota,
                    urr.tariff_changes, urr.inactivity_time, urr.mac_seconds, urr.drop_threshold, urr.quota_far);
}

void set_thresholds(Urr& urr, const std::optional<VolumeLimit>& volume, std::optional<std::uint32_t> seconds) {
    if (volume) {
        urr.volume_threshold = without_zeros(*volume);
        urr.threshold_base.uplink = urr.reported.uplink;
        urr.threshold_base.downlink = urr.reported.downlink;
    }
    if (seconds) {
        urr.time_threshold = *seconds;
        urr.threshold_base.milliseconds = urr.reported.milliseconds;
    }
}

void provision_thresholds(Urr& urr, const Group& ies) {
    if (const auto volume = ies.find(IeType::volume_threshold)) set_thresholds(urr, read_volume_limit(*volume), {});
    if (const auto time = ies.find(IeType::time_threshold)) set_thresholds(urr, {}, read_number<std::uint32_t>(*time));
}

/// What is left of a limit that the change does not replace goes on.
void apply_tariff_change(Urr& urr, const TariffChange& change, WallTime now) {
    set_thresholds(urr, change.volume_threshold, change.time_threshold);
    if (change.volume_quota) {
        urr.volume_quota = *change.volume_quota;
        urr.quota_base.uplink = urr.reported.uplink;
        urr.quota_base.downlink = urr.reported.downlink;
    }
    if (change.time_quota) {
        urr.time_quota = change.time_quota;
        urr.quota_base.milliseconds = urr.reported.milliseconds;
    }
    if (!change.volume_quota && !change.time_quota) return;
    urr.is_spent = is_used_up(urr) || has_passed(urr.quota_expires, now);
    if (!urr.is_spent) urr.grace_ends = 0;
}

/// Clause 5.2.2.3.1 wants the usage before and after a Monitoring Time in one message, and soon. So the second is
/// empty.
void review_tariff(Urr& urr, const Snapshot& snapshot, Review& review) {
    const auto is_due = [&] { return !urr.tariff_changes.empty() && urr.tariff_changes.front().at <= snapshot.now; };
    if (!is_due()) return;
    for (const std::uint32_t side : {UsageReport::kBeforeChange, UsageReport::kAfterChange}) {
        review.reports.push_back(take_report(urr, UsageReport::kMonitoringTime, snapshot));
        review.reports.back().side_of_change = side;
    }
    for (; is_due(); urr.tariff_changes.erase(urr.tariff_changes.begin()))
        apply_tariff_change(urr, urr.tariff_changes.front(), snapshot.now);
    review.has_changed = true;
}

/// The triggers that end the quota now.
std::uint32_t quota_triggers(Urr& urr, const Reading& reading, WallTime now) {
    if (urr.is_spent) return 0;
    std::uint32_t triggers = 0;
    if (rules::has_reached({0, reading.uplink, reading.downlink}, counted_from(urr.quota_base, urr.volume_quota))) {
        triggers |= Urr::kVolumeQuota;
    }
    if (has_passed(time_quota_due(urr), now)) triggers |= Urr::kTimeQuota;
    if (has_passed(urr.quota_expires, now)) triggers |= UsageReport::kQuotaExpired;
    if (has_passed(urr.idle_check, now)) {
        const std::uint64_t packets = reading.uplink.packets + reading.downlink.packets;
        if (packets == urr.packets_at_idle_check) triggers |= Urr::kHoldingTime;
        urr.packets_at_idle_check = packets;
        urr.idle_check = deadline_after(urr.holding_time, now);
    }
    return triggers;
}

WallTime wall_time_of(const std::optional<Timestamp>& time) {
    return time ? static_cast<WallTime>(time->time_since_epoch().count()) : 0;
}

rules::PacketTimes packet_times(const Urr& urr, const Snapshot& snapshot) {
    const auto found = std::ranges::find(snapshot.activity, urr.counter, &rules::Activity::counter);
    return found == snapshot.activity.end() ? rules::PacketTimes{} : found->times;
}

/// How long traffic has to pause to count as stopped; 0 if the URR does not care.
std::uint32_t silence_of(const Urr& urr) {
    if (!urr.wants(Urr::kStopOfTraffic) && (urr.method & Urr::kDuration) == 0) return 0;
    return urr.inactivity_time == 0 && urr.wants(Urr::kStopOfTraffic) ? kUsualSilenceSeconds : urr.inactivity_time;
}

/// Notices that traffic starts, for the first time or after a silence, and that it stops. Returns the trigger for the
/// latter, if that is wanted.
std::uint32_t review_traffic(Urr& urr, const Reading& reading, const Snapshot& snapshot, Review& review) {
    const std::uint64_t bytes = reading.uplink.bytes + reading.downlink.bytes;
    const bool starts = urr.silent_at ? bytes > *urr.silent_at : awaits_traffic(urr) && bytes != 0;
    if (starts) {
        if (urr.wants(Urr::kStartOfTraffic) && (!urr.has_seen_traffic || urr.wants(Urr::kStopOfTraffic)))
            review.reports.push_back({urr.id, urr.next_sequence++, Urr::kStartOfTraffic});
        urr.has_seen_traffic = review.has_changed = true;
        urr.silent_at.reset();
    }
    if (!starts && !has_passed(urr.next_look, snapshot.now)) return 0;
    review.has_changed = true;
    urr.next_look = 0;
    if (silence_of(urr) == 0 || urr.silent_at || (!urr.has_seen_traffic && !urr.clock_started)) return 0;

    const WallTime last = std::max({wall_time_of(packet_times(urr, snapshot).last_packet),
                                    urr.clock_started.value_or(0), starts ? snapshot.now : 0});
    const WallTime stop = deadline_after(silence_of(urr), last);
    if (stop > snapshot.now) {
        urr.next_look = stop;
        return 0;
    }
    urr.silent_at = bytes;
    set_clock(urr, stop);
    return urr.has_seen_traffic ? urr.triggers & Urr::kStopOfTraffic : 0;
}

void review_urr(Urr& urr, const Snapshot& snapshot, Review& review) {
    const WallTime now = snapshot.now;
    skip_stopped_time(urr, now);
    const Reading reading = reading_of(urr, snapshot);
    const std::uint32_t stop_of_traffic = review_traffic(urr, reading, snapshot, review);
    review_detections(urr, snapshot, review);
    review_tariff(urr, snapshot, review);
    if (!urr.is_spent && has_passed(urr.idle_check, now)) review.has_changed = true;
    std::uint32_t triggers = quota_triggers(urr, reading, now);
    if (triggers != 0) {
        urr.is_spent = true;
        // A subscriber who has credit must not lose packets each time that the clock calls for a new grant.
        const bool is_routine = triggers == UsageReport::kQuotaExpired || is_renewed_in_silence(urr);
        if (is_routine) urr.grace_ends = deadline_after(kGraceSeconds, now);
    } else if (has_passed(urr.grace_ends, now)) {
        urr.grace_ends = 0;
        review.has_changed = true;
    }
    if (rules::has_reached({0, reading.uplink, reading.downlink}, threshold_of(urr))) triggers |= Urr::kVolumeThreshold;
    if (has_passed(time_threshold_due(urr), now)) triggers |= Urr::kTimeThreshold;
    if (has_passed(urr.period_ends, now)) {
        const std::uint64_t period = in_milliseconds(urr.period);
        urr.period_ends = now + period - (now - urr.period_ends) % period;
        review.has_changed = true;
        if ((urr.information & Urr::kInactive) == 0) triggers |= Urr::kPeriodic;
    }
    set_clock(urr, now);
    triggers |= stop_of_traffic;
    if (triggers == 0) return;
    review.reports.push_back(take_report(urr, triggers, snapshot));
    review.has_changed = true;
}

}  // namespace

Snapshot take_snapshot(const rules::RuleService& rules, SessionId session, WallTime now) {
    return {rules.usage(session), now, rules.activity(session), rules.mac_addresses(session)};
}

void provision_urr(Urr& urr, const Group& ies, bool is_new, WallTime now) {
    refuse_unsupported(ies, id_of(urr));
    const std::uint32_t earlier_triggers = urr.triggers;
    if (is_new) urr.reported_at = now;
    if (is_new || ies.find(IeType::measurement_method))
        urr.method = read_flags(ies.require(IeType::measurement_method));
    if (is_new || ies.find(IeType::reporting_triggers)) {
        urr.triggers = read_flags(ies.require(IeType::reporting_triggers));
    }
    if (const auto information = ies.find(IeType::measurement_information)) urr.information = read_flags(*information);

    const auto period = ies.find(IeType::measurement_period);
    if (period) urr.period = read_number<std::uint32_t>(*period);
    if (period || urr.period_ends == 0) urr.period_ends = deadline_after(urr.period, now);
    if (!urr.wants(Urr::kPeriodic)) urr.period_ends = 0;

    if (ies.find(IeType::linked_urr_id)) urr.linked.clear();
    for (const Ie& ie : ies) {
        if (ie.type == IeType::linked_urr_id) add_once(urr.linked, read_number<std::uint32_t>(ie));
    }
    if (const auto far = ies.find(IeType::far_id))
        urr.quota_far = far->value.empty() ? std::nullopt : std::optional(read_number<std::uint32_t>(*far));
    if (const auto time = ies.find(IeType::inactivity_detection_time))
        urr.inactivity_time = time->value.empty() ? 0 : read_number<std::uint32_t>(*time);
    if (silence_of(urr) == 0) {
        urr.silent_at.reset();
    } else {
        urr.next_look = now;
    }
    provision_detections(urr, ies, now);
    provision_thresholds(urr, ies);
    provision_tariff_changes(urr, ies, now);
    provision_quotas(urr, ies, earlier_triggers & ~urr.triggers, now);
    set_clock(urr, now);
}

void restate_urr(Urr& urr, const Group& ies, WallTime now) {
    Urr restated{.id = urr.id};
    provision_urr(restated, ies, true, now);
    if (orders_of(restated) != orders_of(urr)) provision_urr(urr, ies, false, now);
}

std::vector<std::uint32_t> urrs_short_of_time(const Group& report) {
    constexpr std::uint32_t kOfTime = Urr::kTimeThreshold | Urr::kTimeQuota | std::uint32_t{UsageReport::kQuotaExpired};
    std::vector<std::uint32_t> ids;
    for (const Ie& ie : report) {
        if (ie.type == IeType::usage_report_in_report &&
            (Group(ie).flags(IeType::usage_report_trigger) & kOfTime) != 0) {
            ids.push_back(read_number<std::uint32_t>(Group(ie).require(IeType::urr_id)));
        }
    }
    return ids;
}

bool renew_time_grant(Urr& urr, WallTime now) {
    if (!is_renewed_in_silence(urr)) return false;
    start_grant(urr, now);
    set_clock(urr, now);
    return true;
}

UsageReport take_report(Urr& urr, std::uint32_t triggers, const Snapshot& snapshot) {
    const Reading reading = reading_of(urr, snapshot);
    const Reading before = std::exchange(urr.reported, reading);
    // Neither puts off the next threshold: clauses 5.2.2.2.1 and 5.2.2.3.1.
    if (triggers != UsageReport::kQueried && triggers != UsageReport::kMonitoringTime) urr.threshold_base = reading;
    UsageReport report{
        .urr = urr.id,
        .sequence = urr.next_sequence++,
        .triggers = triggers,
        .method = urr.method,
        .start = std::exchange(urr.reported_at, snapshot.now),
        .end = snapshot.now,
        .uplink = core::excess(reading.uplink, before.uplink),
        .downlink = core::excess(reading.downlink, before.downlink),
        .seconds = static_cast<std::uint32_t>(reading.milliseconds / 1000 - before.milliseconds / 1000),
    };
    const rules::PacketTimes times = packet_times(urr, snapshot);
    if (times.last_packet && report.uplink.packets + report.downlink.packets != 0) {
        // A packet that came while the last report was being made counts here, and its time may be a moment earlier.
        const auto within = [&](WallTime time) { return std::max(std::min(time, report.end), report.start); };
        report.first_packet = within(wall_time_of(times.first_packet));
        report.last_packet = within(wall_time_of(times.last_packet));
    }
    if ((urr.information & Urr::kBeforeQos) != 0) {
        report.before_qos = core::SessionTraffic{report.uplink, report.downlink} +=
            {core::excess(reading.dropped_uplink, before.dropped_uplink),
             core::excess(reading.dropped_downlink, before.dropped_downlink)};
        ++urr.next_sequence;
    }
    return report;
}

void add_linked_reports(std::vector<Urr>& urrs, const Snapshot& snapshot, std::vector<UsageReport>& reports) {
    // The list grows on the way, since a linked report may cause another.
    for (std::size_t index = 0; index < reports.size(); ++index) {
        for (Urr& urr : urrs) {
            if (!urr.wants(Urr::kWhenLinked) || !has(urr.linked, reports[index].urr)) continue;
            if (std::ranges::count(reports, urr.id, &UsageReport::urr) != 0) continue;
            reports.push_back(take_report(urr, UsageReport::kLinked, snapshot));
        }
    }
}

Review review_usage(std::vector<Urr>& urrs, const Snapshot& snapshot) {
    Review review;
    for (Urr& urr : urrs) review_urr(urr, snapshot, review);
    add_linked_reports(urrs, snapshot, review.reports);
    return review;
}

void give_counter(Urr& urr, rules::CounterId counter) {
    urr.counter = counter;
    urr.reported.dropped_uplink = urr.reported.dropped_downlink = urr.drops_told = {};
    urr.counter_start = urr.reported;
}

rules::Counter counter_of(const Urr& urr) {
    rules::Counter counter{
        .id = urr.counter,
        .threshold = threshold_of(urr),
        .quota = counted_from(urr.quota_base, urr.volume_quota),
        .least_uplink = urr.counter_start.uplink,
        .least_downlink = urr.counter_start.downlink,
        .counts_drops = (urr.information & Urr::kBeforeQos) != 0 || urr.wants(Urr::kDroppedDownlink)};
    // A period ends with each report that has had a packet.
    if (const std::uint64_t packets = urr.reported.uplink.packets + urr.reported.downlink.packets)
        counter.period = static_cast<std::uint32_t>(packets);
    add_drop_threshold(urr, counter.threshold);
    if (urr.silent_at) counter.threshold.total = *urr.silent_at + 1;
    if (const WallTime expiry = expiry_of(urr)) counter.expires = Timestamp(std::chrono::milliseconds(expiry));
    // The time runs from the first packet, which may come while there is no controller to see it.
    if (!urr.clock_started && awaits_traffic(urr)) counter.seconds = urr.time_quota.value_or(0);
    if (awaits_traffic(urr)) counter.threshold.total = 1;
    // A control plane may give no quota until traffic starts. Only a packet that is counted can show that, so one
    // passes.
    if (urr.stops_traffic()) counter.quota = {.total = awaits_traffic(urr) ? 1 : 0};
    return counter;
}

WallTime next_review(const std::vector<Urr>& urrs) {
    WallTime next = 0;
    const auto consider = [&](WallTime due) { next = sooner(next, due); };
    for (const Urr& urr : urrs) {
        consider(urr.period_ends);
        consider(time_threshold_due(urr));
        consider(urr.grace_ends);
        consider(urr.next_look);
        if (!urr.tariff_changes.empty()) consider(urr.tariff_changes.front().at);
        if (urr.is_spent) continue;
        for (const WallTime due : {time_quota_due(urr), urr.quota_expires, urr.idle_check}) consider(due);
    }
    return next;
}

}  // namespace gtpgw::pfcp
