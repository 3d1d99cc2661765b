#include "ctl/pfcp/outbox.hpp"

#include "ctl/store/record_fields.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr std::size_t kReportWindow = 128;
constexpr std::size_t kBacklog = 4096;
constexpr std::size_t kMaxPendingRequests = 16'384;
constexpr std::uint64_t kSequenceLease = 4096;
/// Control planes that go on redirecting a report get it again only when it is due.
constexpr std::uint32_t kPromptRedirections = 4;

Message message_of(const OutgoingRequest& request) {
    const auto message = read_message(bytes_of(request.message));
    if (!message) store::fail_damaged("a PFCP report is cut short");
    return *message;
}

Header header_of(const OutgoingRequest& request) {
    return message_of(request).header;
}

}  // namespace

void fields(Is<OutgoingRequest> auto& request, auto&& field) {
    field(1, request.peer);
    field(2, request.message);
    field(3, request.session);
    field(4, request.setup);
    field(5, request.owner);
    field(6, request.record);
}

Cause cause_in(const Message& response) {
    const auto cause = response.ies.find(IeType::cause);
    return cause ? read_number<Cause>(*cause) : Cause::accepted;
}

bool is_for_now(Cause cause) {
    return cause == Cause::congestion || cause == Cause::no_association;
}

std::uint64_t cp_seid_of(const OutgoingRequest& report) {
    const Message message = message_of(report);
    const auto old = message.ies.find(IeType::fseid);
    return old ? read_fseid(*old).id : message.header.seid.value_or(0);
}

void Outbox::load() {
    const auto lease = store::decoded<store::NumberRecord>(link_.get(RecordType::node, kSequenceKey).value_or(""));
    next_sequence_ = std::max(next_sequence_, lease.value);
    leased_sequence_ = lease.value;

    forget_stored();
    link_.scan(RecordType::reports, [&](std::uint64_t sequence, std::string_view body) {
        auto request = store::read_fields<OutgoingRequest>(body);
        count_stored(static_cast<std::uint32_t>(sequence), request);
        pending_[static_cast<std::uint32_t>(sequence)] = {std::move(request), {}, true, 0, Clock::now()};
    });
}

void Outbox::forget_stored() {
    std::erase_if(pending_, [](const auto& entry) { return entry.second.is_stored; });
    stored_counts_.clear();
    stored_by_session_.clear();
}

Writer Outbox::start(MessageType type, std::optional<std::uint64_t> seid) {
    while (pending_.contains(next_sequence_ & kSequenceMask)) ++next_sequence_;
    if (next_sequence_ >= leased_sequence_) {
        link_.put(RecordType::node, kSequenceKey, store::encoded(store::NumberRecord{next_sequence_ + kSequenceLease}));
        leased_sequence_ = next_sequence_ + kSequenceLease;
    }
    return Writer(Header{type, static_cast<std::uint32_t>(next_sequence_++ & kSequenceMask), seid});
}

void Outbox::send(const IpAddress& peer, Writer&& message, Handler handler) {
    send({peer, std::string(chars_of(std::move(message).finish()))}, std::move(handler));
}

void Outbox::send(OutgoingRequest request, Handler handler) {
    Pending pending{std::move(request), std::move(handler)};
    // Past the limit a report is sent once, and counts as unanswered. The node's own requests are few.
    const bool is_full = pending_.size() - stored_by_session_.size() >= kMaxPendingRequests;
    if (is_full && header_of(pending.request).type >= MessageType::node_report_request) {
        transmit(pending);
        link_.commit_soon();
        if (pending.handler)
            link_.loop.post(link_.while_alive([unanswered = pending.handler] { unanswered(nullptr); }));
    } else {
        add(std::move(pending));
    }
}

void Outbox::send_stored(OutgoingRequest report) {
    link_.put(RecordType::reports, header_of(report).sequence, store::body_of(report));
    count_stored(header_of(report).sequence, report);
    add({.request = std::move(report), .is_stored = true});
}

void Outbox::count_stored(std::uint32_t sequence, const OutgoingRequest& report) {
    ++stored_counts_[report.peer].all;
    stored_by_session_.emplace(report.session, sequence);
}

void Outbox::uncount_stored(const Pending& pending) {
    Counts& counts = stored_counts_[pending.request.peer];
    if (pending.is_overdue) --counts.overdue;
    if (--counts.all == 0) stored_counts_.erase(pending.request.peer);
}

Outbox::Counts Outbox::counts_of(const IpAddress& peer) const {
    const auto found = stored_counts_.find(peer);
    return found == stored_counts_.end() ? Counts{} : found->second;
}

bool Outbox::has_room(const IpAddress& peer) const {
    const Counts counts = counts_of(peer);
    return counts.all - counts.overdue < kReportWindow;
}

bool Outbox::is_backlogged(const IpAddress& peer) const {
    return counts_of(peer).overdue >= kBacklog;
}

bool Outbox::has_unanswered(SessionId session) const {
    const auto first = stored_by_session_.lower_bound({session, 0});
    return first != stored_by_session_.end() && first->first == session;
}

Outbox::Counts Outbox::reports_for(std::string_view owner) const {
    Counts counts;
    for (const auto& [sequence, pending] : pending_) {
        if (!pending.is_stored || pending.request.owner != owner) continue;
        ++counts.all;
        if (pending.is_overdue) ++counts.overdue;
    }
    return counts;
}

std::vector<std::string> Outbox::warnings() const {
    std::vector<std::string> all;
    for (const auto& [peer, counts] : stored_counts_) {
        if (counts.overdue == 0) continue;
        all.push_back(
            fmt::format("the control plane at {} has not acknowledged {} of its usage reports, which are kept "
                        "and repeated; see its log",
                        peer, counts.overdue));
    }
    return all;
}

void Outbox::add(Pending pending) {
    const std::uint32_t sequence = header_of(pending.request).sequence;
    pending_[sequence] = std::move(pending);
    link_.after_commit([this, sequence](const Error* failure) {
        const auto entry = pending_.find(sequence);
        if (entry == pending_.end()) return;
        if (failure == nullptr || !entry->second.is_stored) {
            transmit(entry->second);
        } else {
            // If it was undone, forget_stored() has removed it. Otherwise the store has it, and it must go out.
            entry->second.due = Clock::now() + link_.settings().pfcp_timeout;
        }
    });
}

void Outbox::readdress(Pending& pending, const IpAddress& peer) {
    OutgoingRequest& report = pending.request;
    const Message old = message_of(report);
    const std::uint32_t sequence = old.header.sequence;
    if (!old.ies.find(IeType::fseid)) {
        Writer out(Header{old.header.type, sequence, 0});
        for (const Ie& ie : old.ies) out.add(ie.type, [&] { out.append(ie.value); });
        add_fseid(out, Fseid::at(old.header.seid.value_or(0), report.peer));
        report.message = chars_of(std::move(out).finish());
    }
    // The store keeps the report as it was, and after a restart it takes the same way again.
    if (pending.is_stored) uncount_stored(pending);
    report.peer = peer;
    pending.attempts = 0;
    pending.is_overdue = false;
    if (pending.is_stored) count_stored(sequence, report);
}

void Outbox::transmit(Pending& pending) {
    if (const auto deputy = router_->deputy_for(pending.request, false)) readdress(pending, *deputy);
    const settings::Settings& settings = link_.settings();
    ++pending.attempts;
    pending.due = Clock::now() + settings.pfcp_timeout * (pending.is_overdue ? settings.pfcp_retries : 1);
    link_.send(link_.way_to(pending.request.peer), bytes_of(pending.request.message));
}

Outbox::Table::iterator Outbox::give_up(Table::iterator entry) {
    link_.usage.add_record(usage::decode_record(entry->second.request.record));
    return remove(entry);
}

Outbox::Table::iterator Outbox::remove(Table::iterator entry) {
    if (entry->second.is_stored) {
        link_.erase(RecordType::reports, entry->first);
        link_.commit_soon();
        uncount_stored(entry->second);
        stored_by_session_.erase({entry->second.request.session, entry->first});
    }
    return pending_.erase(entry);
}

Outbox::Table::iterator Outbox::find_request(const IpAddress& sender, const Header& response) {
    const auto is_answered = [&](const Table::value_type& entry) {
        const OutgoingRequest& request = entry.second.request;
        return request.peer == sender && response_to(header_of(request).type) == response.type;
    };
    // SD-Core and free5GC answer every set-up with sequence number 1. A peer has only one of ours to answer.
    if (response.type == response_to(MessageType::association_setup_request)) {
        return std::ranges::find_if(pending_, is_answered);
    }
    const auto entry = pending_.find(response.sequence);
    return entry != pending_.end() && is_answered(*entry) ? entry : pending_.end();
}

void Outbox::take_response(const IpAddress& sender, const Message& response) {
    const auto entry = find_request(sender, response.header);
    if (entry == pending_.end()) return;
    const OutgoingRequest request = entry->second.request;
    if (const auto other = router_->redirection_in(request, response)) {
        readdress(entry->second, *other);
        if (++entry->second.redirections <= kPromptRedirections) transmit(entry->second);
        return;
    }
    if (entry->second.is_stored) {
        const Cause cause = cause_in(response);
        if (is_for_now(cause)) return;
        cause == Cause::accepted ? remove(entry) : give_up(entry);
        on_stored_answered_(request, cause);
    } else {
        const Handler handler = std::move(entry->second.handler);
        remove(entry);
        if (handler) handler(&response);
    }
    router_->take_response(request, response);
}

void Outbox::tick() {
    const Clock::time_point now = Clock::now();
    std::vector<Handler> unanswered;
    std::vector<Pending*> stored;
    for (auto entry = pending_.begin(); entry != pending_.end();) {
        Pending& pending = entry->second;
        const bool is_due = pending.due <= now;
        const auto has_failed = [&] { return is_due && pending.attempts >= link_.settings().pfcp_retries; };
        if (has_failed() && (pending.is_stored || pending.redirections++ < kPromptRedirections)) {
            if (const auto deputy = router_->deputy_for(pending.request, true)) readdress(pending, *deputy);
        }
        if (has_failed()) {
            if (!pending.is_stored) {
                if (pending.handler) unanswered.push_back(std::move(pending.handler));
                entry = remove(entry);
                continue;
            }
            if (!std::exchange(pending.is_overdue, true)) ++stored_counts_[pending.request.peer].overdue;
        }
        if (is_due) pending.is_stored ? stored.push_back(&pending) : transmit(pending);
        ++entry;
    }
    // After a restart all stored reports are due at once, and there may be more than a peer's socket holds.
    const auto last = stored.begin() + static_cast<std::ptrdiff_t>(std::min(stored.size(), kReportWindow));
    std::ranges::partial_sort(stored, last, {}, &Pending::due);
    std::for_each(stored.begin(), last, [this](Pending* pending) { transmit(*pending); });
    for (const Handler& handler : unanswered) handler(nullptr);
}

void Outbox::hurry(SessionId session) {
    for (auto next = stored_by_session_.lower_bound({session, 0});
         next != stored_by_session_.end() && next->first == session; ++next) {
        Pending& pending = pending_.at(next->second);
        const bool is_committed = pending.due != Clock::time_point::max();
        if (is_committed) transmit(pending);
    }
}

void Outbox::drop_stored(const std::function<bool(const OutgoingRequest&)>& is_void) {
    for (auto entry = pending_.begin(); entry != pending_.end();) {
        entry = entry->second.is_stored && is_void(entry->second.request) ? give_up(entry) : std::next(entry);
    }
}

}  // namespace gtpgw::pfcp
