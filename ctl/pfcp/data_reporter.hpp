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
    /// Gives up the session's report once its rule has stopped buffering.
    void follow(const Session* before, const Session* after);

    void on_first_buffered(SessionId session, rules::RuleId rule) override;

private:
    /// The rules tell of a buffer only once, so its report is owed until the control plane has taken it.
    struct Paging {
        std::optional<rules::RuleId> owed;
        Clock::time_point pause_ends;  ///< No report is sent before.
        std::uint64_t awaited = 0;     ///< The number of the report that is under way; 0 for none.
        unsigned misses = 0;
    };

    void report(const OwnedSession& owned, Paging& paging);
    void take_reception(SessionId session, std::uint64_t number, Reception reception);

    Link& link_;
    ReportSender sender_;
    std::map<SessionId, Paging> pagings_;
    std::uint64_t last_number_ = 0;
};

}  // namespace gtpgw::pfcp
