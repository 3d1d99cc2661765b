#pragma once

#include <map>

#include "ctl/core/context.hpp"

namespace gtpgw::session {

class Sessions;

/// An import adds sessions over any number of commits, among other changes, and still adds all or none. Until it has
/// finished they forward and hold their addresses, but cannot be changed.
///
/// Each of its commits also stores the ids added so far, and its last one erases them. So ids that are found after a
/// crash are those of an abandoned import, and their sessions do not exist, whatever the store holds.
class Import {
public:
    Import(const core::Context& context, Sessions& sessions) : context_(context), sessions_(sessions) {}

    /// Abandons an earlier one.
    void begin();
    /// These two throw `unavailable` once some of the import has been rolled back or abandoned.
    void add(const SessionOptions& options);
    void finish();
    /// Takes a slice of its sessions out of the tables, and returns whether more remain. No rollback brings them back.
    bool abandon_some();
    /// Erases the records of the sessions that have been taken out.
    void erase_abandoned();
    /// Stores the ids.
    void flush();

    /// Reads the ids from the store. An import that has lost some of its sessions by that is abandoned.
    void restore();
    /// For a standby, which cannot know whether the import goes on, and so holds its sessions like any other.
    void ignore();
    [[nodiscard]] bool is_in_store() const;

    [[nodiscard]] bool is_under_way() const { return is_under_way_; }
    [[nodiscard]] bool is_pending(SessionId id) const { return id < first_abandoned_ && contains(id); }
    [[nodiscard]] bool is_abandoned(SessionId id) const { return id >= first_abandoned_ && contains(id); }
    [[nodiscard]] std::uint64_t pending_count() const { return pending_count_; }

private:
    void check_is_under_way() const;
    [[nodiscard]] bool has_abandoned() const { return !runs_.empty() && runs_.rbegin()->second >= first_abandoned_; }
    void note(SessionId id);
    void forget(SessionId id);
    [[nodiscard]] bool contains(SessionId id) const;

    const core::Context& context_;
    Sessions& sessions_;
    std::map<SessionId, SessionId> runs_;  ///< The first and the last of consecutive ids. Each run is a record.
    bool has_unstored_runs_ = false;
    std::uint64_t first_abandoned_ = 0;  ///< Its sessions with lower ids are in the tables.
    std::uint64_t pending_count_ = 0;
    bool is_under_way_ = false;
};

}  // namespace gtpgw::session
