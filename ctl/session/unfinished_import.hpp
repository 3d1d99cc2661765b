#pragma once

#include <map>

#include <gtpgw/session.hpp>

#include "ctl/store/store.hpp"

namespace gtpgw::session {

/// Which sessions belong to an import that has not finished. A long import shares its commits with other changes, so
/// each commit also stores the ids that it has added, and its last one erases them. Ids that are stored while no import
/// is under way, as after a crash, are those of an abandoned one: their sessions do not exist, whatever the store
/// holds.
class UnfinishedImport {
public:
    explicit UnfinishedImport(store::Store& store) : store_(store) {}

    /// Reads the ids from the store. An import that has lost some of its sessions by that is abandoned.
    void restore();
    /// For a standby, which cannot know whether the import goes on, and so holds its sessions like any other.
    void ignore();
    [[nodiscard]] bool is_in_store() const;

    /// An abandoned import has to be erased first.
    void begin() { is_under_way_ = true; }
    void add(SessionId id);
    /// Stores the ids added since the last call.
    void flush();
    /// Makes its sessions ordinary ones.
    void finish();
    /// Its sessions have to be taken out of the tables by a restore.
    void abandon() { is_under_way_ = false; }
    /// Erases an abandoned import's records.
    void erase_abandoned();

    [[nodiscard]] bool is_under_way() const { return is_under_way_; }
    [[nodiscard]] bool has_abandoned() const { return !is_under_way_ && !runs_.empty(); }
    [[nodiscard]] bool is_pending(SessionId id) const { return is_under_way_ && contains(id); }
    [[nodiscard]] bool is_abandoned(SessionId id) const { return !is_under_way_ && contains(id); }
    [[nodiscard]] std::uint64_t pending_count() const { return is_under_way_ ? count_ : 0; }

private:
    /// Consecutive ids.
    struct Run {
        SessionId last = 0;
        SessionId stored_last = 0;  ///< 0 while it has no record.
    };

    [[nodiscard]] bool contains(SessionId id) const;

    store::Store& store_;
    std::map<SessionId, Run> runs_;  ///< By their first ids, as are their records.
    std::uint64_t count_ = 0;
    bool is_under_way_ = false;
};

}  // namespace gtpgw::session
