// The requests that we send, until they are answered: TS 29.244 clause 6.4.
#pragma once

#include <map>
#include <set>

#include "ctl/pfcp/link.hpp"

namespace gtpgw::pfcp {

struct OutgoingRequest {
    IpAddress peer;
    std::string message;
    SessionId session = 0;    ///< Of a Session Report.
    std::uint64_t setup = 0;  ///< That session's SessionState::setup.
    std::string owner;
    std::string record;  ///< The final usage record that is stored if the control plane never accepts the report.
};

/// A response without a Cause still shows that the request has arrived, and counts as accepted.
Cause cause_in(const Message& response);
/// Whether the control plane has left the request aside, and may take it later.
bool is_for_now(Cause cause);

/// The SEID by which the session's control plane knew it when the report was made.
std::uint64_t cp_seid_of(const OutgoingRequest& report);

/// Has a say in where Session Reports go.
class ReportRouter {
public:
    virtual ~ReportRouter() = default;

    /// Where the report should go in place of its peer, if anywhere. It `has_failed` if that has left it unanswered.
    [[nodiscard]] virtual std::optional<IpAddress> deputy_for(const OutgoingRequest& report, bool has_failed) const = 0;
    /// Where the response wants the report sent instead, if it does and may.
    [[nodiscard]] virtual std::optional<IpAddress> redirection_in(const OutgoingRequest& report,
                                                                  const Message& response) const = 0;
    /// Hears last of a response that has ended the report.
    virtual void take_response(const OutgoingRequest& report, const Message& response) = 0;
};

class Outbox {
public:
    /// Gets null if no response came.
    using Handler = std::function<void(const Message* response)>;

    /// Of stored reports.
    struct Counts {
        std::size_t all = 0;
        std::size_t overdue = 0;
    };

    using StoredHandler = std::function<void(const OutgoingRequest& report, Cause cause)>;

    /// `on_stored_answered` hears how each stored report ended.
    Outbox(Link& link, StoredHandler on_stored_answered)
        : link_(link), on_stored_answered_(std::move(on_stored_answered)) {}

    /// It must be set before the first report.
    void set_router(ReportRouter& router) { router_ = &router; }

    /// Reads the stored reports, in place of those in memory, and repeats them.
    void load();
    /// Stops repeating the stored reports until the next load().
    void forget_stored();

    /// Starts a request. Sequence numbers are not reused after a restart, or a peer would take it for a repetition.
    Writer start(MessageType type, std::optional<std::uint64_t> seid = std::nullopt);
    /// Sends it once the changes so far are committed, and again until it is answered or the attempts are used up.
    void send(const IpAddress& peer, Writer&& message, Handler handler = {});
    void send(OutgoingRequest request, Handler handler = {});
    /// Stores a usage report with the changes so far, and repeats it for as long as it takes, through restarts too.
    void send_stored(OutgoingRequest report);
    /// Whether the peer's window takes another usage report. One that is overdue has left the window.
    [[nodiscard]] bool has_room(const IpAddress& peer) const;
    /// Whether so many of the peer's reports are overdue that sessions with an unanswered one must not add to them.
    [[nodiscard]] bool is_backlogged(const IpAddress& peer) const;
    [[nodiscard]] bool has_unanswered(SessionId session) const;
    [[nodiscard]] Counts reports_for(std::string_view owner) const;
    /// One for each peer that has overdue reports.
    [[nodiscard]] std::vector<std::string> warnings() const;

    void take_response(const IpAddress& sender, const Message& response);
    /// Repeats what is due.
    void tick();
    /// Repeats the session's stored reports now.
    void hurry(SessionId session);
    /// Gives up the stored reports that nobody would understand any more, and keeps their usage in final records.
    void drop_stored(const std::function<bool(const OutgoingRequest&)>& is_void);

private:
    struct Pending {
        OutgoingRequest request;
        Handler handler;
        bool is_stored = false;
        std::uint32_t attempts = 0;
        Clock::time_point due = Clock::time_point::max();
        bool is_overdue = false;  ///< A stored report has used up its attempts, and is now repeated more slowly.
        std::uint32_t redirections = 0;
    };
    using Table = std::map<std::uint32_t, Pending>;

    void add(Pending pending);
    void count_stored(std::uint32_t sequence, const OutgoingRequest& report);
    [[nodiscard]] Counts counts_of(const IpAddress& peer) const;
    Table::iterator find_request(const IpAddress& sender, const Header& response);
    void transmit(Pending& pending);
    /// Has the report start afresh with another member of its SMF set: clause 5.22.3.
    void readdress(Pending& pending, const IpAddress& peer);
    void uncount_stored(const Pending& pending);
    Table::iterator give_up(Table::iterator entry);
    Table::iterator remove(Table::iterator entry);

    Link& link_;
    StoredHandler on_stored_answered_;
    ReportRouter* router_ = nullptr;
    Table pending_;
    std::map<IpAddress, Counts> stored_counts_;
    std::set<std::pair<SessionId, std::uint32_t>> stored_by_session_;  ///< With their sequence numbers.
    std::uint64_t next_sequence_ = 1;
    std::uint64_t leased_sequence_ = 0;  ///< The store says that numbers below it may have been used.
};

}  // namespace gtpgw::pfcp
