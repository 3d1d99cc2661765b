// A client of etcd's v3 API through its JSON gateway. It keeps a copy of all keys under one prefix.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "ctl/cluster/http.hpp"

namespace gtpgw::cluster {

using Revision = std::int64_t;
using LeaseId = std::int64_t;
/// Every value is a JSON object of strings, to which later releases may add.
using Fields = std::map<std::string, std::string, std::less<>>;

struct Entry {
    Fields fields;
    Revision revision = 0;  ///< Of its last change; 0 for a key that does not exist.
    LeaseId lease = 0;

    /// Empty if there is no such field.
    [[nodiscard]] std::string operator[](std::string_view name) const;
    explicit operator bool() const { return revision != 0; }
};

/// Keys are given without the prefix.
struct Transaction {
    /// etcd's default --max-txn-ops, which holds for each of the three lists.
    static constexpr std::size_t kMostOperations = 128;

    std::map<std::string, Revision> unchanged;  ///< The conditions: each key still has this revision.
    std::map<std::string, Entry> puts;
    std::vector<std::string> erasures;  ///< Of keys that the conditions show to exist.
};

/// Callbacks come from the loop, and may do anything but destroy this. A failed request moves on to the next endpoint.
class Etcd {
public:
    using Entries = std::map<std::string, Entry, std::less<>>;

    Etcd(net::Loop& loop, std::vector<std::string> endpoints, TlsFiles files, std::string prefix,
         std::chrono::milliseconds timeout);
    ~Etcd();
    Etcd(const Etcd&) = delete;
    Etcd& operator=(const Etcd&) = delete;

    /// Called after the copy has changed, or has become current.
    std::function<void()> on_change;

    /// Whether the copy has been read whole, and is being kept up by a watch.
    [[nodiscard]] bool is_current() const;
    /// The copy, which outlasts an outage.
    [[nodiscard]] const Entries& entries() const;
    [[nodiscard]] const Entry& at(std::string_view key) const;
    /// Visits the keys that start with `folder`, giving the rest of each.
    void for_each(std::string_view folder, const std::function<void(std::string_view name, const Entry&)>& visit) const;
    /// Grows whenever the copy changes.
    [[nodiscard]] std::uint64_t version() const;
    [[nodiscard]] const std::string& endpoint() const;
    /// Why a request failed, if one has lately.
    [[nodiscard]] std::string trouble() const;

    /// `done(true)` comes once the copy shows the transaction. After `done(false)` it may still be applied, until one
    /// of its conditions is made false.
    void commit(const Transaction& transaction, std::function<void(bool)> done);
    /// Gives 0 on failure.
    void grant_lease(std::chrono::seconds time, std::function<void(LeaseId)> done);
    /// Gives whether the lease still exists, or nothing if etcd did not say.
    void renew_lease(LeaseId lease, std::function<void(std::optional<bool>)> done);

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace gtpgw::cluster
