// The operations of one gateway, behind every front door.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <span>

#include <gtpgw/status.hpp>

#include "ctl/core/context.hpp"
#include "ctl/core/observer.hpp"
#include "ctl/core/tables.hpp"
#include "ctl/core/usage_recorder.hpp"
#include "ctl/path/path_info.hpp"
#include "ctl/settings/settings.hpp"
#include "ctl/store/store.hpp"

namespace gtpgw::session {
struct Resources;
}

namespace gtpgw::state {

/// What a gateway of a failover pair may do. Any other is active.
enum class HaState : std::uint8_t {
    active,
    read_only,  ///< It forwards, but refuses changes other than of settings.
    standby,    ///< It also forwards nothing and speaks to no peer. Its store is a copy of the active gateway's.
};

/// A change goes to the store's open transaction and to the tables at once; commit() makes it durable. A refused change
/// throws Error and leaves nothing behind. Sessions live in the store alone, so memory does not grow with them.
class Gateway {
public:
    Gateway(store::Store& store, core::Tables& tables, core::Surroundings surroundings);
    ~Gateway();
    Gateway(const Gateway&) = delete;
    Gateway& operator=(const Gateway&) = delete;

    void add_observer(core::Observer& observer);
    void remove_observer(core::Observer& observer);
    /// While there is none, sessions' rules are only stored.
    void set_rule_binder(core::RuleBinder* binder);
    void set_usage_recorder(core::UsageRecorder* recorder);
    /// Stamps the event with the time and hands it to the observers.
    void publish(Event event);

    /// Sets the addresses that receive GTP-U. Stored tunnels keep theirs, whether listed or not.
    void set_locals(std::span<const IpAddress> locals);
    [[nodiscard]] const std::vector<IpAddress>& locals() const;

    /// Reads everything from the store and brings the tables into line, without disturbing entries that are right.
    void restore();
    /// For a feature's own records. What is written here is committed and undone with the gateway's changes.
    [[nodiscard]] store::Store& store();
    [[nodiscard]] bool has_uncommitted() const;
    /// If the store fails, undoes all changes since the last commit, in the tables too, and throws.
    void commit();
    /// Undoes all changes since the last commit.
    void rollback();

    [[nodiscard]] const settings::Settings& settings() const;
    void configure(std::string_view key, std::string_view value);

    /// Returns the network with its defaults filled in. The caller has seen to its interface.
    const Network& add_network(Network network);
    /// Replaces the network of the same name.
    const Network& change_network(Network network);
    /// Refused while it has sessions.
    void remove_network(std::string_view name);
    [[nodiscard]] const std::map<core::NetworkId, Network>& networks() const;
    /// Throws `not_found`.
    [[nodiscard]] core::NetworkId network_id(std::string_view name) const;
    [[nodiscard]] std::uint64_t session_count(core::NetworkId network) const;

    void reserve(const Reservation& reservation);
    void unreserve(std::string_view network, std::string_view imsi);
    [[nodiscard]] std::vector<Reservation> reservations(std::string_view network) const;

    Session add_session(const SessionOptions& options);
    Session change_session(SessionId id, const SessionOptions& options);
    /// Adds (id 0) or replaces a session that the caller has put together, with any number of tunnels.
    Session put_session(Session session);
    /// Returns the session as it last was.
    SessionStatus remove_session(SessionId id, core::EndCause cause = core::EndCause::deleted);
    /// Throws `not_found`.
    [[nodiscard]] Session session(SessionId id) const;
    [[nodiscard]] SessionStatus status_of(Session session) const;
    [[nodiscard]] std::optional<SessionId> session_at(const Endpoint& local) const;
    [[nodiscard]] std::optional<SessionId> session_at_tid(const IpAddress& local, std::uint64_t tid) const;
    [[nodiscard]] std::optional<SessionId> session_at(core::NetworkId network, const IpAddress& ue) const;
    /// Visits the sessions whose ids are at least `first`, in order, until `visit` returns false.
    void scan_sessions(SessionId first, const std::function<bool(Session&&)>& visit) const;
    /// Without those of an import that is under way.
    [[nodiscard]] std::uint64_t session_count() const;
    /// Port 3386 is served only while this holds (TS 29.281 clause 1).
    [[nodiscard]] bool has_gtp0_tunnels() const;

    /// An import adds sessions over any number of commits, among other changes, and still adds all or none: they stay
    /// only if finish_import() is committed. Until then they forward and hold their addresses, but cannot be changed.
    /// To begin one abandons an earlier one.
    void begin_import();
    /// These two throw `unavailable` once the import is abandoned, as it also is when some of it is rolled back.
    void import_session(const SessionOptions& options);
    void finish_import();
    /// Takes its sessions out. They are gone even if this is never committed.
    void abandon_import();
    [[nodiscard]] bool is_being_imported(SessionId id) const;

    /// A free TEID, and a free address or prefix (the subscriber's reserved one first), for put_session() to claim.
    [[nodiscard]] Teid pick_teid(const IpAddress& local);
    [[nodiscard]] IpPrefix pick_address(std::string_view network, Family family, std::string_view imsi);
    /// The local address that serves this peer best.
    [[nodiscard]] IpAddress pick_local(const IpAddress& peer);

    [[nodiscard]] std::vector<path::PathInfo> paths() const;
    [[nodiscard]] std::size_t path_count() const;
    /// Of a stored tunnel that has a peer.
    [[nodiscard]] core::PathId path_of(const Tunnel& tunnel) const;
    /// The Echo Requests to send now. Call it several times a second; it raises `path_down`.
    std::vector<path::EchoRequest> due_echoes();
    /// Raises `path_up`. A response that matches no request is ignored.
    void echo_answered(const IpAddress& local, const IpAddress& peer, std::uint16_t sequence);

    /// Changes are refused with `why` unless it is active.
    void set_ha_state(HaState ha_state, std::string why = {});
    [[nodiscard]] HaState ha_state() const;
    /// Brings the tables into line with a session's record that is about to be copied into the store, or erased.
    void mirror_session(SessionId id, const std::optional<std::string>& body);
    /// The allocators. Whatever may write to the store has to run inside change_resources().
    [[nodiscard]] session::Resources& resources();
    void change_resources(const std::function<void(session::Resources&)>& operation);

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace gtpgw::state
