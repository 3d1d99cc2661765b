// Where replication meets the store and the acknowledgements. It does nothing until a hook is set.
#pragma once

#include <memory>
#include <vector>

#include <gtpgw/error.hpp>

#include "ctl/store/store.hpp"

namespace gtpgw::state {

/// One write to the store.
struct Change {
    store::Kind kind = store::Kind::meta;
    std::uint64_t key = 0;
    std::optional<std::string> body;  ///< Nothing for an erasure.
};

/// Whether a standby has a copy of the record. The others describe one machine.
bool is_replicated(store::Kind kind, std::uint64_t key);
/// Visits the replicated records, in the order of their kinds and keys.
void scan_replicated(const store::Store& store,
                     const std::function<void(store::Kind, std::uint64_t key, std::string_view body)>& visit);

class Replication {
public:
    using Waiter = std::function<void(const Error* failure)>;

    /// The store that everyone else is to use. It must not outlive the replication.
    std::unique_ptr<store::Store> wrap(std::unique_ptr<store::Store> store);
    /// The replication of a store that wrap() has returned.
    static Replication& of(store::Store& wrapped);
    /// The store behind the latest wrap(). It shares the open transaction.
    [[nodiscard]] store::Store& inner() const { return *inner_; }

    /// Hears of each commit's replicated changes, once they are durable. It must not throw.
    std::function<void(std::vector<Change>&&)> on_commit;
    /// Gets whoever waits for a commit that has succeeded, and calls them when it may be acknowledged.
    std::function<void(Waiter)> gate;
    /// While this exists, acknowledgements that have passed the gate wait here.
    std::optional<std::vector<Waiter>> held_acknowledgements;
    /// On a standby: writes to replicated records, but for the settings, are dropped, so the copy stays exact.
    bool is_passive = false;

private:
    class Wrapper;

    store::Store* inner_ = nullptr;
};

}  // namespace gtpgw::state
