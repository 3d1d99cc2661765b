#pragma once

#include "ctl/core/compile.hpp"
#include "ctl/core/rules_binder.hpp"
#include "ctl/network/networks.hpp"
#include "ctl/path/locals.hpp"
#include "ctl/path/paths.hpp"
#include "ctl/session/import.hpp"
#include "ctl/session/imsi_index.hpp"
#include "ctl/session/roaming.hpp"

namespace gtpgw::session {

/// What sessions draw on.
struct Resources {
    path::Locals& locals;
    path::Paths& paths;
    Teids& teids;
    Roaming& roaming;
    network::Networks& networks;
};

/// Puts sessions into the store and the tables, and takes and returns what they hold. Sessions live in the store alone,
/// so memory does not grow with them.
class Sessions {
public:
    Sessions(const core::Context& context, Resources resources, const Import& import)
        : context_(context), resources_(resources), import_(import) {}

    Session add(const SessionOptions& options);
    Session change(SessionId id, const SessionOptions& options);
    /// Adds (id 0) or replaces a session that the caller has put together, with any number of tunnels.
    Session put(Session session);
    /// Throws if put() would refuse it for another reason than a lack of room, or something that one of `yielding`
    /// holds.
    void check(Session session, std::span<const SessionId> yielding) const;
    /// Returns the session as it last was.
    SessionStatus remove(SessionId id, core::EndCause cause = core::EndCause::deleted);
    /// A free TEID at this local address, for put() to claim.
    [[nodiscard]] Teid pick_teid(const IpAddress& local) const;

    /// Without those of an import that is under way.
    [[nodiscard]] std::uint64_t count() const { return count_ - import_.pending_count(); }
    /// How many have this Session::owner.
    [[nodiscard]] std::uint64_t count_of(const std::string& owner) const {
        const auto found = owned_.find(owner);
        return found == owned_.end() ? 0 : found->second;
    }
    [[nodiscard]] const ImsiIndex& imsis() const { return imsis_; }
    /// Port 3386 is served only while this holds (TS 29.281 clause 1).
    [[nodiscard]] bool has_gtp0_tunnels() const { return gtp0_tunnels_ != 0; }
    [[nodiscard]] std::optional<Session> find(SessionId id) const;
    /// Throws `not_found`.
    [[nodiscard]] Session get(SessionId id) const;
    /// Visits the sessions whose ids are at least `first`, in order, until `visit` returns false.
    void scan(SessionId first, const std::function<bool(Session&&)>& visit) const;
    [[nodiscard]] SessionStatus status_of(Session session) const;
    /// The session that receives on this F-TEID, or on this GTPv0 TID.
    [[nodiscard]] std::optional<SessionId> at(const Endpoint& local) const { return holder(local.address, {local}); }
    [[nodiscard]] std::optional<SessionId> at_tid(const IpAddress& local, std::uint64_t tid) const {
        return holder(local, {.gtp_version = 0, .tid = tid});
    }

    /// Puts every stored session into the tables.
    void restore();
    void restore_last_id();
    /// Stores the last id given out. Doing so once for each commit spares every new session a second write.
    void flush();
    /// Brings the tables into line with a record, or its absence, that a standby is about to copy into its store.
    void mirror(SessionId id, const std::optional<std::string>& body);
    /// Takes it out of the tables, as if it had never been added.
    void withdraw(const Session& session) { replace(&session, nullptr, Origin::undo); }

private:
    /// Only a request is written to the store, and logged for a rollback.
    enum class Origin : std::uint8_t { request, copy, undo };

    [[nodiscard]] std::optional<SessionId> holder(const IpAddress& local, const Tunnel& tunnel) const;
    /// Throws as get() does, and `conflict` for a session that may yet go with its import.
    [[nodiscard]] Session get_to_change(SessionId id) const;
    [[nodiscard]] SessionId next_id() const;
    void check_claims(const Session* before, const Session& after, std::span<const SessionId> yielding) const;
    /// Either may be null. Until its first write to the store, a failure leaves nothing behind.
    void replace(const Session* before, const Session* after, Origin origin, core::EndCause cause = {});
    /// Whether the change leaves the session's entries and compiled rules as they are.
    [[nodiscard]] bool is_revision(const Session& before, const Session& after) const;
    void write_entries(const Session* before, const Session* after, Origin origin);
    void build_image(const Session* session, core::Image& image);
    void index(const Session* before, const Session* after, Origin origin);
    void save(const Session* before, const Session* after);
    void log_undo(const Session* before, const Session* after);
    void acquire_tunnels(const Session& session);
    void release_tunnels(std::span<const Tunnel> tunnels);
    void quarantine_teids(const Session& before, const Session* after);
    [[nodiscard]] network::AddressSpace* space_of(const Session* session) const;

    const core::Context& context_;
    Resources resources_;
    const Import& import_;
    std::uint64_t count_ = 0;
    std::map<std::string, std::uint64_t> owned_;
    ImsiIndex imsis_;
    std::uint32_t gtp0_tunnels_ = 0;
    SessionId last_id_ = 0;
    SessionId stored_last_id_ = 0;
    SessionId highest_id_ = 0;  ///< No session has a higher one.

    // Kept between calls only for their storage.
    core::Image old_image_;
    core::Image new_image_;
    std::vector<core::TunnelPlace> places_;
    std::string body_;
};

}  // namespace gtpgw::session
