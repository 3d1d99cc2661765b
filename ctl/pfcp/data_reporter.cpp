#include "ctl/pfcp/data_reporter.hpp"

#include "ctl/pfcp/translate.hpp"

namespace gtpgw::pfcp {
namespace {

/// SD-Core has the buffer dropped whenever it cannot reach the UE. Without a pause, each packet would bring a report.
constexpr std::chrono::seconds kPauseAfterDiscard{1};
/// The pause after a missed report starts at `pfcp.timeout`, and doubles this many times.
constexpr unsigned kMaxDoublings = 3;

bool notifies(const Session& session, rules::RuleId id) {
    const rules::Rules all = rules::decode_rules(session.rules);
    const rules::Rule* rule = find_rule(all.rules, id);
    return rule != nullptr && rule->action == rules::Action::buffer && rule->notify;
}

}  // namespace

DataReporter::DataReporter(Link& link, Outbox& outbox, const Associations& associations)
    : link_(link), sender_(link, outbox, associations) {
    link_.rules.add_listener(*this);
}

DataReporter::~DataReporter() {
    link_.rules.remove_listener(*this);
}

void DataReporter::tick() {
    const Clock::time_point now = Clock::now();
    for (auto next = pagings_.begin(); next != pagings_.end();) {
        Paging& paging = next->second;
        const bool is_due = paging.awaited == 0 && paging.pause_ends <= now;
        if (is_due && paging.owed) {
            const auto owned = sender_.reportable(next->first);
            owned ? report(*owned, paging) : paging.owed.reset();
        }
        next = is_due && !paging.owed ? pagings_.erase(next) : std::next(next);
    }
}

void DataReporter::follow(const Session* before, const Session* after) {
    const auto found = before != nullptr ? pagings_.find(before->id) : pagings_.end();
    if (found == pagings_.end()) return;
    Paging& paging = found->second;
    if (paging.owed && (after == nullptr || !notifies(*after, *paging.owed))) pagings_.erase(found);
}

void DataReporter::on_first_buffered(SessionId session, rules::RuleId rule) {
    const auto owned = sender_.reportable(session);
    if (!owned) return;
    const Clock::time_point now = Clock::now();
    const std::chrono::milliseconds delay{owned->state.notification_delay};
    Paging& paging = pagings_[session];
    paging = {.owed = rule, .pause_ends = std::max(paging.pause_ends, now + delay)};
    if (paging.pause_ends <= now) report(*owned, paging);
}

void DataReporter::take_reception(SessionId session, std::uint64_t number, Reception reception) {
    if (reception == Reception::discarded) {
        pagings_[session] = {.pause_ends = Clock::now() + kPauseAfterDiscard};
        return;
    }
    const auto found = pagings_.find(session);
    if (found == pagings_.end() || found->second.awaited != number) return;
    if (reception == Reception::taken) {
        pagings_.erase(found);
        return;
    }
    Paging& paging = found->second;
    paging.awaited = 0;
    paging.pause_ends = Clock::now() + link_.settings().pfcp_timeout * (1U << std::min(paging.misses++, kMaxDoublings));
}

void DataReporter::report(const OwnedSession& owned, Paging& paging) {
    constexpr std::uint8_t kHasQfi = 0x02;
    const bool is_wanted = paging.owed && notifies(owned.session, *paging.owed);
    const Pdr* pdr = is_wanted ? find_rule(owned.state.pdrs, *paging.owed % kSecondRuleOfPdr) : nullptr;
    if (pdr == nullptr) return paging.owed.reset();
    Writer report = sender_.start(owned, ReportType::downlink_data);
    report.add(IeType::downlink_data_report, [&] {
        report.add_number(IeType::pdr_id, static_cast<std::uint16_t>(pdr->id));
        if (const auto qfi = marking_qfi(owned.state, *pdr)) {
            report.add(IeType::downlink_data_service_information, [&] {
                report.append(kHasQfi, 1);
                report.append(*qfi, 1);
            });
        }
    });
    const std::uint64_t number = ++last_number_;
    sender_.send(owned, std::move(report),
                 [this, id = owned.session.id, number](Reception reception) { take_reception(id, number, reception); });
    paging.awaited = number;
}

}  // namespace gtpgw::pfcp
