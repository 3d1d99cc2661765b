// Reports to an SMF set, whose members take over each other's sessions: TS 29.244 clause 5.22.3.
#pragma once

#include "ctl/pfcp/report_sender.hpp"

namespace gtpgw::pfcp {

class SmfSets final : private ReportRouter {
public:
    SmfSets(Link& link, Outbox& outbox, const Associations& associations)
        : link_(link), associations_(associations), sender_(link, outbox, associations) {
        outbox.set_router(*this);
    }

private:
    [[nodiscard]] std::optional<IpAddress> deputy_for(const OutgoingRequest& report, bool has_failed) const override;
    [[nodiscard]] std::optional<IpAddress> redirection_in(const OutgoingRequest& report,
                                                          const Message& response) const override;
    void take_response(const OutgoingRequest& report, const Message& response) override;

    Link& link_;
    const Associations& associations_;
    ReportSender sender_;
};

}  // namespace gtpgw::pfcp
