#include "ctl/pfcp/drain.hpp"

#include "ctl/pfcp/owned_session.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr int kSessionsSeenPerTick = 2048;
constexpr std::size_t kSessionsEndedPerTick = 128;

constexpr std::uint32_t kPreparesRelease = 0x01;  ///< PARPS, clause 8.2.120.
constexpr std::uint32_t kAsksForRelease = 0x01;   ///< SARR, clause 8.2.77.
constexpr std::uint32_t kHasSentUsage = 0x02;     ///< URSS, in the same IE.

}  // namespace

Drain::Progress& Drain::progress_of(const Association& association) {
    Progress& progress = progress_[association.owner];
    if (progress.setup != association.setup) progress = {.setup = association.setup};
    return progress;
}

bool Drain::ends_sessions(const Progress& progress) const {
    return progress.has_asked || link_.settings().pfcp_drain == settings::Drain::release;
}

void Drain::take_update(const Association& association, const Group& request) {
    if (const auto flags = request.find(IeType::association_update_flags))
        progress_of(association).has_asked = (read_flags(*flags) & kPreparesRelease) != 0;
}

void Drain::check_takes_sessions(const Association& association) const {
    if (link_.settings().pfcp_drain != settings::Drain::off)
        throw Refusal(Cause::no_resources, "the gateway is being drained; `gtpctl drain --stop` ends that");
    const auto found = progress_.find(association.owner);
    if (found != progress_.end() && found->second.setup == association.setup && found->second.has_asked)
        throw Refusal(Cause::no_resources, "the control plane has said that it will release the association");
}

std::string Drain::answer_of(const Association& association) const {
    const auto found = progress_.find(association.owner);
    return found != progress_.end() && found->second.is_told ? found->second.answer : "";
}

void Drain::tick() {
    const settings::Drain mode = link_.settings().pfcp_drain;
    std::erase_if(progress_, [&](const auto& entry) { return associations_.find(entry.first) == nullptr; });
    std::vector<std::string> ending;
    for (const Association& association : associations_.all()) {
        Progress& progress = progress_of(association);
        if (progress.is_told != (mode != settings::Drain::off)) give_notice(association, !progress.is_told);
        // A member that leaves its SMF set leaves the set's sessions to the others.
        std::vector<std::string> owners{association.owner};
        if (mode == settings::Drain::release || associations_.fellow_of(association) == nullptr)
            owners.push_back(association.set_owner);
        std::erase_if(owners, [&](const std::string& owner) { return link_.gateway.sessions.count_of(owner) == 0; });
        if (!ends_sessions(progress)) {
            progress.is_reported = false;
            progress.deadline = Clock::time_point::max();
        } else if (!owners.empty()) {
            ending.insert(ending.end(), owners.begin(), owners.end());
        } else if (!progress.is_reported) {
            // Overdue reports become final usage records when the association ends.
            const Outbox::Counts reports = outbox_.reports_for(association.session_owner());
            if (reports.all == reports.overdue) ask_for_release(association);
        } else if (mode == settings::Drain::release && Clock::now() >= progress.deadline) {
            return associations_.end(association);
        }
    }
    if (!ending.empty()) end_sessions(ending);
}

void Drain::give_notice(const Association& association, bool drains) {
    Progress& progress = progress_of(association);
    progress.is_told = drains;
    progress.answer = "waiting";
    send_update(association, IeType::association_update_flags, drains ? kPreparesRelease : 0,
                [](Progress& now, const Message* response) {
                    if (response == nullptr) {
                        now.answer = "no_answer";
                    } else {
                        now.answer = cause_in(*response) == Cause::accepted ? "accepted" : "refused";
                    }
                });
}

// Removing a session sends its final report.
void Drain::end_sessions(const std::vector<std::string>& owners) {
    std::vector<SessionId> ending;
    int seen = 0;
    link_.gateway.sessions.scan(std::exchange(next_to_end_, 0), [&](const Session& session) {
        if (++seen > kSessionsSeenPerTick || ending.size() == kSessionsEndedPerTick) {
            next_to_end_ = session.id;
            return false;
        }
        if (has(owners, session.owner)) ending.push_back(session.id);
        return true;
    });
    for (const SessionId id : ending) {
        const auto owned = load_session(link_.gateway, id);
        // One that the control plane is deleting has its usage in the response to that. A later pass comes back to
        // one whose report has no room.
        if (!owned || owned->state.is_closing || !outbox_.has_room(owned->state.cp_address)) continue;
        link_.gateway.sessions.remove(id, core::EndCause::released);
    }
}

void Drain::ask_for_release(const Association& association) {
    Progress& progress = progress_of(association);
    progress.is_reported = true;
    const auto patience = link_.settings().pfcp_timeout * link_.settings().pfcp_retries;
    send_update(association, IeType::association_release_request,
                kHasSentUsage | (progress.has_asked ? 0 : kAsksForRelease),
                [patience](Progress& now, const Message* response) {
                    now.deadline = response != nullptr ? Clock::now() + patience : Clock::now();
                });
}

void Drain::send_update(const Association& association, IeType type, std::uint32_t flags,
                        std::function<void(Progress&, const Message* response)> on_answer) {
    Writer request = outbox_.start(MessageType::association_update_request);
    add_node_id(request, link_.node_id(link_.way_to(association.address).local));
    request.add_flags(type, flags, 1);
    outbox_.send(association.address, std::move(request),
                 [this, owner = association.owner, setup = association.setup,
                  on_answer = std::move(on_answer)](const Message* response) {
                     const auto found = progress_.find(owner);
                     if (found != progress_.end() && found->second.setup == setup) on_answer(found->second, response);
                 });
}

}  // namespace gtpgw::pfcp
