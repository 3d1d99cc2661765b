// Downlink Data Reports, which make the core page an idle UE: TS 29.244 clause 5.2.3.
#pragma once

#include "ctl/pfcp/report_sender.hpp"

namespace gtpgw::pfcp {

class DataReporter final : public rules::RuleListener {
public:
    DataReporter(Link& link, Outbox& outbox, const Associations& associations);
    ~DataReporter() override;
    DataReporter(const DataReporter&) = delete;
    DataReporter& operator=(const DataReporter&) = delete;

    /// Sends the reports that have waited long enough.
    void tick();

    void on_first_buffered(SessionId session, rules::RuleId rule) override;

private:
    /// A time in which a session sends no report.
    struct Pause {
        Clock::time_point until;
        std::optional<rules::RuleId> waiting;  ///< The rule to report at its end.
    };

    void report(const OwnedSession& owned, rules::RuleId rule);

    Link& link_;
    ReportSender sender_;
    std::map<SessionId, Pause> pauses_;
};

}  // namespace gtpgw::pfcp
