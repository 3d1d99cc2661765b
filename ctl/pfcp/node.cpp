#include "ctl/pfcp/node.hpp"

#include <spdlog/spdlog.h>

#include "ctl/pfcp/admission.hpp"
#include "ctl/pfcp/catalogue.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::pfcp {
namespace {

/// The requests of one turn share a commit.
constexpr int kDatagramsPerTurn = 256;
constexpr std::chrono::milliseconds kTickInterval{25};

bool is_session_request(MessageType type) {
    return type == MessageType::session_establishment_request || type == MessageType::session_modification_request ||
           type == MessageType::session_deletion_request;
}

bool is_request(MessageType type) {
    using enum MessageType;
    return is_session_request(type) || type == heartbeat_request || type == pfd_management_request ||
           type == association_setup_request || type == association_update_request ||
           type == association_release_request || type == session_set_deletion_request ||
           type == session_set_modification_request;
}

bool response_has_node_id(MessageType request) {
    return request != MessageType::session_modification_request && request != MessageType::session_deletion_request &&
           request != MessageType::pfd_management_request;
}

Cause cause_of(const Error& error) {
    if (error.code() == ErrorCode::exhausted) return Cause::no_resources;
    return error.code() == ErrorCode::system ? Cause::system_failure : Cause::rejected;
}

template <typename Value>
const Value* field_of(const Event& event, const char* name) {
    const auto found = event.fields.find(name);
    return found == event.fields.end() ? nullptr : std::get_if<Value>(&found->second);
}

}  // namespace

Node::Node(const Services& services, const Addresses& addresses) : link_(services, addresses) {
    load();
    watch_ = link_.loop.when_readable(link_.socket.fd(), [this] { receive(); });
    timer_ = link_.loop.after({}, [this] { tick(); });
    spdlog::info("PFCP listens on {}, with {} associations", address(), associations_.all().size());
}

void Node::apply_settings() {
    if (load()) associations_.prepare();
}

void Node::describe(Status& status) const {
    status.pfcp = address();
    for (const Association& association : associations_.all()) {
        const char* const health = associations_.is_down(association) ? "down" : "up";
        status.control_planes.push_back({.node = node_id_of(association),
                                         .address = association.address,
                                         .state = association.has_restarted ? "restarted" : health,
                                         .sessions = link_.gateway.sessions.count_of(association.owner) +
                                                     link_.gateway.sessions.count_of(association.set_owner),
                                         .waiting_reports = outbox_.reports_for(association.session_owner()).all,
                                         .requests = request_counts_.of(association),
                                         .drain = drain_.answer_of(association)});
    }
    std::ranges::move(outbox_.warnings(), std::back_inserter(status.warnings));
    if (link_.settings().pfcp_drain != settings::Drain::off)
        status.warnings.emplace_back(
            "the gateway is draining, and refuses new sessions; `gtpctl drain --stop` ends that");
}

bool Node::load() {
    if (!needs_load_) return true;
    associations_.load();
    if (!link_.is_active()) return false;
    outbox_.load();
    answers_.load();
    networks_.load();
    sets_.load();
    associations_.prepare();
    reporter_.review_stored_sessions();
    on_sessions_void();
    needs_load_ = false;
    return true;
}

void Node::on_sessions_void() {
    outbox_.drop_stored(
        [&](const OutgoingRequest& report) { return associations_.is_void(report.owner, report.setup); });
    reporter_.start_sweep();
}

void Node::tick() {
    timer_ = link_.loop.after(kTickInterval, [this] { tick(); });
    if (!load()) return;
    outbox_.tick();
    if (!link_.is_active()) return;
    associations_.tick();
    drain_.tick();
    networks_.follow_networks();
    data_reporter_.tick();
    const bool has_more_answers = answers_.expire();
    if (reporter_.work() || has_more_answers) timer_ = link_.loop.after({}, [this] { tick(); });
    link_.commit_soon();
}

void Node::receive() {
    for (int count = 0; count < kDatagramsPerTurn; ++count) {
        const auto datagram = link_.socket.receive(buffer_);
        if (!datagram) break;
        take_datagram(*datagram);
    }
    // Responses may have made room for more reports.
    if (link_.is_active() && load()) reporter_.work();
    link_.commit_soon();
}

void Node::take_datagram(const net::Datagram& datagram) {
    ByteView rest = datagram.payload;
    while (const auto message = read_message(rest)) {
        if (!topology_.leads_to(datagram.ifindex, datagram.sender, datagram.receiver)) {
            // An answer would go to the address's real owner.
            const Refusal refusal(
                Cause::rejected,
                fmt::format("it came in by {}, but the route to its sender does not leave by that link",
                            topology_.link_name(datagram.ifindex)));
            return link_.announce_refusal(datagram.sender, message->header.type, refusal);
        }
        // A gateway that cannot change still forwards, so its control planes must not take it for dead.
        const bool is_heartbeat = message->header.type == MessageType::heartbeat_request;
        if (load() || (is_heartbeat && associations_.has_recovery()))
            take({datagram.sender, datagram.port, datagram.receiver}, *message);
        if (!message->follow_on) break;
        rest = rest.subspan(message->bytes.size());
    }
}

void Node::take(const Sender& sender, const Message& message) {
    const Header& header = message.header;
    // Open5GS and free5GC ignore a request to release, and go on choosing a user plane for as long as it answers.
    if (link_.settings().pfcp_drain == settings::Drain::release && !associations_.knows(sender.address) &&
        (header.type == MessageType::heartbeat_request || header.type == MessageType::association_setup_request))
        return;
    if (header.type == MessageType::association_setup_request && message.version == 1) {
        return take_set_up(sender, message);
    }
    if (!link_.allows(sender.address)) return;
    if (message.version != 1) {
        if (header.type == MessageType::version_not_supported_response) return;
        link_.send(sender, Writer(Header{MessageType::version_not_supported_response, header.sequence}).finish());
        return;
    }
    // Unknown messages, and faulty ones whose response has no cause to give, are dropped: clause 7.6.
    try {
        if (header.type == MessageType::heartbeat_request) {
            check_framing(message);
            Writer response(Header{MessageType::heartbeat_response, header.sequence});
            associations_.answer_heartbeat(sender, message.ies, response);
            link_.send(sender, std::move(response).finish());
        } else if (is_request(header.type)) {
            take_request(sender, message);
        } else {
            check_framing(message);
            outbox_.take_response(sender.address, message);
        }
    } catch (const Refusal& refusal) {
        link_.announce_refusal(sender.address, header.type, refusal);
    }
}

void Node::take_set_up(const Sender& sender, const Message& request) try {
    check_admission(link_, topology_, associations_, sender);
    check_framing(request);
    // A gateway that cannot change only repeats its earlier answers.
    if (!link_.is_active()) return take_request(sender, request);
    auto go_on = [this, sender, bytes = std::string(chars_of(request.bytes))](const Refusal* refusal) {
        const auto kept = read_message(bytes_of(bytes));
        if (!kept || !load()) return;
        if (refusal != nullptr) return link_.send(sender, refuse(sender, *kept, *refusal));
        take_request(sender, *kept);
    };
    associations_.claim(sender.address, owner_in(request.ies), std::move(go_on));
} catch (const Refusal& refusal) {
    link_.send(sender, refuse(sender, request, refusal));
}

void Node::take_request(const Sender& sender, const Message& request) {
    const RequestId id(sender, request);
    // A control plane that has set up its association again may have started its sequence numbers again.
    if (auto earlier = answers_.find(id); earlier && earlier->setup >= associations_.last_setup_from(sender)) {
        deliver(sender, id, std::move(*earlier));
        return;
    }

    // A gateway that cannot change just now leaves the request to be repeated.
    if (!link_.is_active()) return;
    const bool was_known = associations_.knows(sender.address);
    Outcome outcome;
    try {
        outcome = carry_out(sender, request, id.key);
        request_counts_.count(sender, Cause::accepted);
        add_load(sender, request.header.type, outcome.response);
    } catch (const Refusal& refusal) {
        outcome.response = refuse(sender, request, refusal);
        // Strangers get no room in the store.
        if (!was_known) return link_.send(sender, outcome.response);
    } catch (const Error& error) {
        if (error.code() == ErrorCode::unavailable) return;
        return link_.send(sender, refuse(sender, request, Refusal(cause_of(error), error.what())));
    }

    Answer answer{id.digest, associations_.last_setup(), std::string(chars_of(outcome.response)), outcome.unsettled};
    answers_.add(id, answer);
    if (!outcome.ended.empty()) {
        link_.after_commit([this, ended = std::move(outcome.ended)](const Error* failure) {
            if (failure == nullptr) std::ranges::for_each(ended, link_.send_end_marker);
        });
    }
    deliver(sender, id, std::move(answer));
}

Outcome Node::carry_out(const Sender& sender, const Message& request, std::uint64_t key) {
    check_framing(request);
    const MessageType type = request.header.type;
    if (type == MessageType::session_establishment_request) return sessions_.establish(sender, request);
    if (type == MessageType::session_modification_request) return sessions_.modify(sender, request, key);
    if (type == MessageType::session_deletion_request) return sessions_.remove(sender, request, answers_.lifetime());

    Writer response(Header{response_to(type), request.header.sequence});
    add_node_id(response, link_.node_id(sender.local));
    if (type == MessageType::association_setup_request) {
        associations_.set_up(sender, request.ies, response);
        return {std::move(response).finish()};
    }
    if (type == MessageType::association_release_request) {
        associations_.release(sender, request.ies);
    } else if (type == MessageType::association_update_request) {
        associations_.update(sender, request.ies);
        drain_.take_update(associations_.require(sender, request.ies), request.ies);
    } else if (type == MessageType::session_set_deletion_request) {
        sets_.delete_sets(associations_.require(sender, request.ies).session_owner(), request.ies);
        reporter_.start_sweep();
    } else if (type == MessageType::pfd_management_request) {
        if (!associations_.knows(sender.address)) throw Refusal(Cause::no_association, "the sender has no association");
        manage_pfds(link_.gateway, request.ies);
    } else {
        throw Refusal(Cause::service_not_supported, "this procedure is not supported");
    }
    response.add_number(IeType::cause, Cause::accepted);
    return {std::move(response).finish()};
}

Bytes Node::refuse(const Sender& sender, const Message& request, const Refusal& refusal) {
    const MessageType type = request.header.type;
    link_.announce_refusal(sender.address, type, refusal);
    request_counts_.count(sender, refusal.cause);
    Header header{response_to(type), request.header.sequence};
    if (is_session_request(type)) header.seid = sessions_.seid_for_refusal(sender, request);
    Writer response(header);
    if (response_has_node_id(type)) add_node_id(response, link_.node_id(sender.local));
    response.add_refusal(refusal);
    if (type == MessageType::association_setup_request) associations_.add_recovery(response);
    Bytes bytes = std::move(response).finish();
    add_load(sender, type, bytes);
    return bytes;
}

void Node::add_load(const Sender& sender, MessageType request, Bytes& response) {
    const Association* association = is_session_request(request) ? associations_.of(sender) : nullptr;
    if (association != nullptr) load_control_.add_to(response, *association);
}

void Node::deliver(const Sender& sender, const RequestId& request, Answer answer) {
    if (answer.unsettled != 0) {
        if (!settling_.insert(request.key).second) return;
        link_.rules.settle(answer.unsettled, link_.while_alive([this, sender, request](const auto& /*usage*/) {
            settle(sender, request);
        }));
        link_.commit_soon();
        return;
    }
    // After a failed commit there is no answer. The control plane repeats its request, which is then carried out anew.
    link_.after_commit([this, sender, message = std::move(answer.message)](const Error* failure) {
        if (failure == nullptr) link_.send(sender, bytes_of(message));
    });
}

void Node::settle(const Sender& sender, const RequestId& request) {
    settling_.erase(request.key);
    auto answer = answers_.find(request);
    if (!answer) return;
    const SessionId session = std::exchange(answer->unsettled, 0);
    answer->message = chars_of(sessions_.settle(session, request.key, bytes_of(answer->message)));
    answers_.replace(request, *answer);
    deliver(sender, request, std::move(*answer));
}

void Node::on_session_changed(const Session* before, const Session* after) {
    reporter_.follow(before, after);
    data_reporter_.follow(before, after);
}

void Node::on_rolled_back() {
    // Reports that were undone must not go out, so this cannot wait for the next turn.
    outbox_.forget_stored();
    needs_load_ = true;
}

void Node::on_event(const Event& event) {
    if (event.name != "error_indication" && event.name != "path_down" && event.name != "path_up") return;
    // An observer may not write to the gateway from inside its call.
    link_.loop.post(link_.while_alive([this, event] { report(event); }));
}

void Node::report(const Event& event) {
    const auto* peer = field_of<std::string>(event, "peer");
    const auto* local = field_of<std::string>(event, "local");
    const auto* session = field_of<std::uint64_t>(event, "session");
    const auto* teid = field_of<std::uint64_t>(event, "peer_teid");
    if (peer == nullptr || !load()) return;
    const IpAddress address = IpAddress::parse(*peer);
    if (session != nullptr && teid != nullptr) {
        reporter_.report_error_indication(static_cast<SessionId>(*session), {address, static_cast<Teid>(*teid)});
    } else if (local != nullptr && event.name == "path_down") {
        failed_paths_.insert({*local, *peer});
        reporter_.report_path(address, false);
    } else if (local != nullptr && failed_paths_.erase({*local, *peer}) != 0) {
        reporter_.report_path(address, true);
    }
}

}  // namespace gtpgw::pfcp
