// What a failover pair needs of the store: which records a standby copies, and hooks on commits and acknowledgements.
#pragma once

#include <vector>

#include <gtpgw/error.hpp>

#include "ctl/store/store.hpp"

namespace gtpgw::store {

/// Records are ordered by kind, and then by key.
using RecordId = std::pair<Kind, std::uint64_t>;

/// One write to the store.
struct Change {
    Kind kind = Kind::meta;
    std::uint64_t key = 0;
    std::optional<std::string> body;  ///< Nothing for an erasure.

    [[nodiscard]] RecordId id() const { return {kind, key}; }
    [[nodiscard]] RecordId next_id() const { return {kind, key + 1}; }
};

/// Whether a standby has a copy of the record. The others describe one machine.
bool is_replicated(Kind kind, std::uint64_t key);
/// Visits the replicated records from `first` on, in order, until `visit` returns false.
void scan_replicated(const Store& store, RecordId first,
                     const std::function<bool(RecordId id, std::string_view body)>& visit);

/// Is told that the changes before it are durable, or gets the error that undid them.
using Waiter = std::function<void(const Error* failure)>;

/// None of it is set on a gateway that is in no cluster.
struct Replication {
    /// Hears of each commit's replicated changes, once they are durable. It must not throw.
    std::function<void(std::vector<Change>&&)> on_commit;
    /// Gets whoever waits for a commit that has succeeded, and calls them when it may be acknowledged.
    std::function<void(Waiter)> gate;
    /// While this exists, acknowledgements that have passed the gate wait here.
    std::optional<std::vector<Waiter>> held_acknowledgements;
    /// On a standby, writes to replicated records other than the settings are dropped, so that the copy stays exact.
    bool is_passive = false;
};

}  // namespace gtpgw::store
