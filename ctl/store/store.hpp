// What the core needs of the durable store.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

namespace gtpgw::store {

/// The kinds of stored record. The numbers are part of the store's format.
enum class Kind : std::uint8_t {
    meta = 1,
    setting = 2,
    network = 3,
    reservation = 4,
    session = 5,
    released_address = 6,
    released_teid = 7,
    statistics = 8,
    pfcp = 9,
    first_usage = 10,  ///< Only release 0.1.0 wrote it. usage::migrate() replaces it.
    cluster = 11,
    unfinished_import = 12,
    usage = 13,
    final_usage = 14,
    nat_block = 15,
    nat_log = 16,
    nat_mappings = 17,
    application = 18,
    predefined_rule = 19,
    learnt = 20,
};

/// Opaque records by kind and number. Writes join one open transaction, and reads see them. Failures throw Error.
class Store {
public:
    /// Returns false to stop. It may read the store, but not write to it.
    using Visitor = std::function<bool(std::uint64_t key, std::string_view body)>;

    virtual ~Store() = default;

    /// Keys are below 2^56.
    virtual void put(Kind kind, std::uint64_t key, std::string_view body) = 0;
    virtual void erase(Kind kind, std::uint64_t key) = 0;
    [[nodiscard]] virtual std::optional<std::string> get(Kind kind, std::uint64_t key) const = 0;
    /// Visits the records whose keys are at least `first`, in the order of their keys.
    virtual void scan(Kind kind, std::uint64_t first, const Visitor& visit) const = 0;

    /// Makes every write since the last commit durable.
    virtual void commit() = 0;
    /// Forgets every write since the last commit.
    virtual void rollback() = 0;
};

}  // namespace gtpgw::store
