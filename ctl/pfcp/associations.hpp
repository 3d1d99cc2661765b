// The control planes that we serve, and the procedures between nodes: TS 29.244 clause 6.2.
#pragma once

#include <map>

#include "ctl/pfcp/outbox.hpp"

namespace gtpgw::pfcp {

struct Association {
    std::string owner;  ///< `pfcp:` and its Node ID, as in Session::owner.
    IpAddress address;
    std::uint16_t port = 0;
    std::uint32_t recovery = 0;  ///< Its Recovery Time Stamp.
    std::uint64_t setup = 0;     ///< Set-ups and restarts are numbered across all associations; this is its latest.
    std::uint64_t first_live_setup = 0;   ///< It has forgotten the sessions of those before.
    bool has_restarted = false;           ///< And has not set the association up again yet.
    std::vector<IpAddress> alternatives;  ///< Further addresses from which its requests may come.
    std::optional<IpAddress> local;       ///< Our address that it set the association up with.
    std::uint32_t features = 0;           ///< Its CP Function Features.
    std::string set_owner;  ///< The Session::owner of its SMF set, whose members share their sessions; or empty.
    std::uint64_t first_live_setup_of_set = 0;

    /// The owner of the sessions that it establishes.
    [[nodiscard]] const std::string& session_owner() const { return set_owner.empty() ? owner : set_owner; }
    /// Whether it may control the sessions of this owner.
    [[nodiscard]] bool serves(std::string_view other) const {
        return other == owner || (other == set_owner && !other.empty());
    }
    [[nodiscard]] bool has_address(const IpAddress& other) const {
        return other == address || has(alternatives, other);
    }
};

struct NodeRecord {
    std::uint32_t recovery = 0;  ///< Our Recovery Time Stamp: when the store first served PFCP.
    std::uint64_t last_setup = 0;
    std::vector<Association> associations;
};

[[nodiscard]] bool is_pfcp_owner(std::string_view owner);
[[nodiscard]] std::string node_id_of(const Association& association);
/// The Session::owner that a message's Node ID stands for. Throws Refusal.
[[nodiscard]] std::string owner_in(const Group& ies);

class Associations {
public:
    /// `on_sessions_void` is called when is_void() has become true of more sessions.
    Associations(Link& link, Outbox& outbox, std::function<void()> on_sessions_void)
        : link_(link), outbox_(outbox), on_sessions_void_(std::move(on_sessions_void)) {}
    /// Waits out the second that our Recovery Time Stamp names, so that a node without our sessions gets a later one.
    ~Associations();
    Associations(const Associations&) = delete;
    Associations& operator=(const Associations&) = delete;

    /// Reads the store, and guards the control planes' addresses. It writes nothing.
    void load();
    /// Chooses our Recovery Time Stamp if the store has none, and guards the control planes' addresses.
    void prepare();
    /// Sends the heartbeats and set-up requests that are due.
    void tick();

    [[nodiscard]] const std::vector<Association>& all() const { return record_.associations; }
    [[nodiscard]] const Association* find(std::string_view owner) const;
    /// The association that a request's Node ID names. Throws Refusal unless there is one with the sender.
    [[nodiscard]] const Association& require(const Sender& sender, const Group& request) const;
    /// The one that the sender speaks for; null if there is none.
    [[nodiscard]] const Association* of(const Sender& sender) const;
    /// Whether an association that has this address may control the owner's sessions.
    [[nodiscard]] bool serves(const IpAddress& address, std::string_view owner) const;
    /// The latest set-up of the associations that may control the owner's sessions; 0 if there is none.
    [[nodiscard]] std::uint64_t last_setup_for(std::string_view owner) const;
    /// Another member of its SMF set that has not restarted; null if there is none.
    [[nodiscard]] const Association* fellow_of(const Association& association) const;
    [[nodiscard]] bool knows(const IpAddress& address) const;
    /// Whether the control plane has since restarted, or released the association; or all members of the SMF set have.
    [[nodiscard]] bool is_void(std::string_view owner, std::uint64_t setup) const;
    /// Which of the two it was, for a session that is void.
    [[nodiscard]] core::EndCause cause_of_loss(std::string_view owner) const {
        return last_setup_for(owner) == 0 ? core::EndCause::released : core::EndCause::restarted;
    }
    [[nodiscard]] std::uint64_t last_setup() const { return record_.last_setup; }
    /// The latest set-up that came from this address and port; 0 for none.
    [[nodiscard]] std::uint64_t last_setup_from(const Sender& sender) const;

    /// Gets null if the set-up may go ahead.
    using Verdict = std::function<void(const Refusal* refusal)>;
    /// Decides whether a set-up from this address may have its Node ID. If another address has an association under it,
    /// that one is sent a heartbeat, and the verdict waits for the outcome. Only the latest claim to a Node ID gets
    /// one.
    void claim(const IpAddress& claimant, const std::string& owner, Verdict verdict);

    // These carry out a request and add to its response, or throw Refusal.
    void answer_heartbeat(const Sender& sender, const Group& request, Writer& response);
    void set_up(const Sender& sender, const Group& request, Writer& response);
    void update(const Sender& sender, const Group& request);
    void release(const Sender& sender, const Group& request) { end(require(sender, request)); }
    /// Forgets the association, and so makes its sessions void.
    void end(const Association& held);
    /// Whether our last heartbeat to it went unanswered.
    [[nodiscard]] bool is_down(const Association& association) const {
        const auto found = contacts_.find(association.address);
        return found != contacts_.end() && found->second.is_down;
    }

    [[nodiscard]] bool has_recovery() const { return record_.recovery != 0; }
    void add_recovery(Writer& out) const { out.add_number(IeType::recovery_time_stamp, record_.recovery); }

private:
    /// What we know of a peer's address without storing it.
    struct Contact {
        Clock::time_point began;  ///< Of the last exchange.
        bool is_waiting = false;
        bool is_down = false;
        std::string lost_claim;  ///< Its answer to our set-up had the Node ID of this other association.
    };

    void associate(const Sender& sender, const Group& ies, bool retains_sessions);
    [[nodiscard]] std::vector<IpAddress> alternatives_in(const Group& ies) const;
    /// Throws Refusal if the association would leave sessions behind by moving to this set.
    void check_can_join(const Association& association, const std::string& set_owner) const;
    /// Sets `first_live_setup_of_set`, for an association that knows nothing of its set's sessions.
    void join_set(Association& association) const;
    void note_recovery(const Sender& sender, const Group& heartbeat);
    void add_capabilities(Writer& out) const;
    void contact(const IpAddress& peer, bool sets_up);
    void take_response(const IpAddress& peer, const Message* response);
    void take_acceptance(const IpAddress& peer, const Message& response);
    void decide_claim(const Association& asked, const Message* response);
    /// Whether asking the peer for an association would only bring the Node ID that it was refused before.
    [[nodiscard]] bool is_outclaimed(const IpAddress& peer) const;
    void announce(const char* event, const Association& association);
    void save();
    void guard();

    Link& link_;
    Outbox& outbox_;
    std::function<void()> on_sessions_void_;
    NodeRecord record_;
    std::map<IpAddress, Contact> contacts_;
    std::map<std::string, Verdict> claims_;  ///< Those that wait for a heartbeat's outcome, by owner.
};

}  // namespace gtpgw::pfcp
