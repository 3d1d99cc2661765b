// One PFCP endpoint: it takes datagrams to their procedures, and answers once their changes are durable.
#pragma once

#include <set>

#include "ctl/pfcp/answers.hpp"
#include "ctl/pfcp/data_reporter.hpp"
#include "ctl/pfcp/drain.hpp"
#include "ctl/pfcp/load_control.hpp"
#include "ctl/pfcp/reporter.hpp"
#include "ctl/pfcp/request_counts.hpp"
#include "ctl/pfcp/sessions.hpp"
#include "ctl/pfcp/smf_sets.hpp"
#include "ctl/pfcp/topology.hpp"

namespace gtpgw::pfcp {

class Node final : core::Observer {
public:
    /// Throws if the port is taken.
    Node(const Services& services, const Addresses& addresses);

    [[nodiscard]] const IpAddress& address() const { return link_.socket.address(); }
    void apply_settings();
    void describe(Status& status) const;
    /// Tells the control plane that we have removed the session. Returns false if it cannot be told.
    bool report_end(const OwnedSession& owned, std::span<const UsageReport> reports) {
        return load() && reporter_.report_end(owned, reports);
    }

private:
    /// Reads the store if need be. Returns false if all but the associations must wait until the gateway is active.
    bool load();
    void receive();
    void take_datagram(const net::Datagram& datagram);
    void take(const Sender& sender, const Message& message);
    void take_set_up(const Sender& sender, const Message& request);
    void take_request(const Sender& sender, const Message& request);
    Outcome carry_out(const Sender& sender, const Message& request, std::uint64_t key);
    Bytes refuse(const Sender& sender, const Message& request, const Refusal& refusal);
    void add_load(const Sender& sender, MessageType request, Bytes& response);
    /// Sends the answer when it is complete and committed.
    void deliver(const Sender& sender, const RequestId& request, Answer answer);
    void settle(const Sender& sender, const RequestId& request);
    void on_sessions_void();
    void report(const Event& event);
    void tick();

    void on_session_changed(const Session* before, const Session* after) override;
    void on_rolled_back() override;
    void on_restored() override { on_rolled_back(); }
    void on_event(const Event& event) override;

    Link link_;
    Topology topology_{link_.loop};
    Outbox outbox_{link_, [this](const OutgoingRequest& report, Cause cause) { reporter_.take_answer(report, cause); }};
    Answers answers_{link_};
    Associations associations_{link_, outbox_, [this] { on_sessions_void(); }};
    SmfSets smf_sets_{link_, outbox_, associations_};
    LoadControl load_control_{link_};
    NetworkSelector networks_{link_};
    Drain drain_{link_, outbox_, associations_};
    SessionSets sets_{link_};
    Sessions sessions_{link_, outbox_, associations_, networks_, drain_, sets_};
    Reporter reporter_{link_, outbox_, associations_, sets_};
    DataReporter data_reporter_{link_, outbox_, associations_};
    RequestCounts request_counts_{associations_};

    std::set<std::uint64_t> settling_;  ///< The keys of the requests whose answers wait for final usage.
    std::set<std::pair<std::string, std::string>> failed_paths_;
    bool needs_load_ = true;  ///< The store was rolled back, or has not been read yet.
    Bytes buffer_ = Bytes(65'536);
    net::Loop::Handle watch_;
    net::Loop::Handle timer_;
    core::Subscription subscription_{link_.gateway.context, *this};
};

}  // namespace gtpgw::pfcp
