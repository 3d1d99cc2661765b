#include "ctl/pfcp/data_reporter.hpp"

#include "ctl/pfcp/translate.hpp"

namespace gtpgw::pfcp {
namespace {

/// SD-Core has the buffer dropped whenever it cannot reach the UE. Without a pause, each packet would bring a report.
constexpr std::chrono::seconds kPauseAfterDiscard{1};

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
    for (auto next = pauses_.begin(); next != pauses_.end();) {
        const auto [session, pause] = *next++;
        if (pause.until > now) continue;
        pauses_.erase(session);
        if (!pause.waiting) continue;
        if (const auto owned = sender_.reportable(session)) report(*owned, *pause.waiting);
    }
}

void DataReporter::on_first_buffered(SessionId session, rules::RuleId rule) {
    const auto owned = sender_.reportable(session);
    if (!owned) return;
    const std::chrono::milliseconds delay{owned->state.notification_delay};
    if (delay.count() == 0 && !pauses_.contains(session)) return report(*owned, rule);
    Pause& pause = pauses_[session];
    pause = {std::max(pause.until, Clock::now() + delay), rule};
}

void DataReporter::report(const OwnedSession& owned, rules::RuleId rule) {
    constexpr std::uint8_t kHasQfi = 0x02;
    const Pdr* pdr = find_rule(owned.state.pdrs, rule % kSecondRuleOfPdr);
    // The UE may have come back during a pause.
    if (pdr == nullptr || (find_rule(owned.state.fars, pdr->far)->action & Far::kBuffer) == 0) return;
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
    sender_.send(owned, std::move(report),
                 [this, id = owned.session.id] { pauses_[id] = {Clock::now() + kPauseAfterDiscard}; });
}

}  // namespace gtpgw::pfcp
