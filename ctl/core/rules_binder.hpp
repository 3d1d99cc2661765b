// How sessions' rules get into the data path.
#pragma once

#include "ctl/core/compile.hpp"

namespace gtpgw::core {

/// Takes part in every change of a session, and in restoring it.
class RuleBinder {
public:
    enum class Occasion : std::uint8_t { added, changed, undone, restored };

    virtual ~RuleBinder() = default;

    /// Turns the session's plain entries into those that follow its rules, if it has any, and builds what they refer
    /// to. No packet notices. Then comes finish() or cancel(), also if this throws.
    virtual void prepare(const Session& session, std::span<const TunnelPlace> places, Occasion occasion,
                         Image& image) = 0;
    /// The prepared entries are in the tables, and the old ones gone.
    virtual void finish(const Session& session) = 0;
    /// The change was refused, and the old entries are in the tables.
    virtual void cancel() = 0;
    /// The session's entries are gone.
    virtual void remove(const Session& session) = 0;

    /// Whether both have rules that differ at most in their counters' limits, as after a usage report or a new grant.
    [[nodiscard]] virtual bool can_revise(const Session& before, const Session& after) const = 0;
    /// Puts such new limits in force, in place of prepare() and finish().
    virtual void revise(const Session& session) = 0;

    /// The stored rules of an Ethernet session that has been given none.
    [[nodiscard]] virtual std::string bridging_rules() const = 0;
    /// A session whose rules steer packets through this network, if there is any.
    [[nodiscard]] virtual std::optional<SessionId> steered_through(std::string_view network) const = 0;
};

/// Replaces the plain entries of a session with rules by those that the tables hold for it.
inline void recall_entries(const Tables& tables, Image& image) {
    for (gtpgw_entry& entry : image.entries) {
        entry = tables.find(key_of(entry)).value_or(entry);
        entry.version = 0;
        entry.packets = entry.bytes = 0;
    }
}

}  // namespace gtpgw::core
