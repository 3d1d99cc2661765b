#pragma once

#include "ctl/core/compile.hpp"
#include "ctl/network/networks.hpp"
#include "ctl/path/locals.hpp"
#include "ctl/path/paths.hpp"
#include "ctl/session/roaming.hpp"
#include "ctl/session/unfinished_import.hpp"

namespace gtpgw::session {

/// What sessions draw on.
struct Resources {
    explicit Resources(const core::Context& context)
        : locals(context), paths(context), teids(context), roaming(context, teids), networks(context) {}

    path::Locals locals;
    path::Paths paths;
    Teids teids;
    Roaming roaming;
    network::Networks networks;
};

/// Puts sessions into the store and the tables, and takes and returns what they hold.
class Sessions {
public:
    Sessions(const core::Context& context, Resources& resources, const UnfinishedImport& import)
        : context_(context), resources_(resources), import_(import) {}

    /// Puts every stored session into the tables.
    void restore();
    /// Stores the last id given out. Doing so once for each commit spares every new session a second write.
    void flush();

    /// Adds (id 0) or replaces it.
    Session put(Session session);
    SessionStatus remove(SessionId id, core::EndCause cause);
    /// Takes a record, or its absence, that another gateway has checked.
    void mirror(SessionId id, const std::optional<std::string>& body);

    [[nodiscard]] std::uint64_t count() const { return count_; }
    [[nodiscard]] bool has_gtp0_tunnels() const { return gtp0_tunnels_ != 0; }
    /// Throws `not_found`.
    [[nodiscard]] Session get(SessionId id) const;
    void scan(SessionId first, const std::function<bool(Session&&)>& visit) const;
    [[nodiscard]] SessionStatus status_of(Session session) const;
    /// The session that has this tunnel's TEID or TID at the local address.
    [[nodiscard]] std::optional<SessionId> at(const IpAddress& local, const Tunnel& tunnel) const;

private:
    /// Throws as get() does, and `conflict` for a session that may yet go with its import.
    [[nodiscard]] Session get_to_change(SessionId id) const;
    [[nodiscard]] SessionId next_id() const;
    void check_tunnels(const Session* before, const Session& after) const;
    /// Either may be null. Until its first write to the store, a failure leaves nothing behind.
    /// `before_rules` is called once the store and the entries have the change.
    void replace(const Session* before, const Session* after, const std::function<void()>& before_rules = {});
    /// Makes a change that leaves the session's entries and compiled rules as they are, if this is one.
    bool revise(const Session& before, const Session& after);
    void build_images(const Session* before, const Session* after);
    void build_image(const Session* session, core::Image& image);
    void save(const Session* before, const Session* after);
    void acquire_tunnels(const Session& session);
    void release_tunnels(std::span<const Tunnel> tunnels);
    void quarantine_teids(const Session& before, const Session* after);
    [[nodiscard]] network::AddressSpace* space_of(const Session* session) const;

    const core::Context& context_;
    Resources& resources_;
    const UnfinishedImport& import_;
    std::uint64_t count_ = 0;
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
