#pragma once

#include <absl/container/btree_map.h>

#include "ctl/store/records.hpp"
#include "ctl/store/transaction.hpp"

namespace gtpgw::store {

/// Released numbers, each at most once, oldest first. Each is a stored record whose key is its place in the order.
class ReleaseQueue {
public:
    /// Queues of one kind keep apart by `section`, which is below 4,096.
    ReleaseQueue(Transaction& store, Kind kind, std::uint64_t section);

    /// Reads it again from the store.
    void restore();

    [[nodiscard]] std::size_t size() const { return by_age_.size(); }
    [[nodiscard]] bool contains(std::uint64_t value) const { return keys_.contains(value); }
    [[nodiscard]] std::optional<NumberRecord> oldest() const;

    /// Makes it the newest.
    void push(const NumberRecord& released);
    /// Removes the values from `first` to `last`, both included.
    void erase(std::uint64_t first, std::uint64_t last);
    void erase_if(const std::function<bool(std::uint64_t)>& condition);

private:
    using Keys = absl::btree_map<std::uint64_t, std::uint64_t>;

    void insert(std::uint64_t key, const NumberRecord& released);
    Keys::iterator remove(Keys::iterator position);

    Transaction& store_;
    Kind kind_;
    std::uint64_t first_key_;
    absl::btree_map<std::uint64_t, NumberRecord> by_age_;
    Keys keys_;  ///< By value.
};

}  // namespace gtpgw::store
