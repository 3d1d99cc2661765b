#pragma once

#include <utility>

#include <gtpgw/error.hpp>

#include "ctl/store/store.hpp"

namespace gtpgw::state {

/// The store as the gateway's parts see it. Every write passes here, so it knows the state of the open transaction.
class Journal final : public store::Store {
public:
    explicit Journal(store::Store& store) : store_(store) {}

    void put(store::Kind kind, std::uint64_t key, std::string_view body) override {
        write([&] { store_.put(kind, key, body); });
    }
    void erase(store::Kind kind, std::uint64_t key) override {
        write([&] { store_.erase(kind, key); });
    }
    [[nodiscard]] std::optional<std::string> get(store::Kind kind, std::uint64_t key) const override {
        return store_.get(kind, key);
    }
    void scan(store::Kind kind, std::uint64_t first, const Visitor& visit) const override {
        store_.scan(kind, first, visit);
    }

    /// Refused after a failed write, since the writes that belong with it would stand alone.
    void commit() override {
        if (is_torn_) throw Error(ErrorCode::system, "the change was undone, because the store refused a part of it");
        store_.commit();
        writes_ = 0;
    }
    void rollback() override {
        writes_ = 0;
        is_torn_ = false;
        store_.rollback();
    }

    /// How many writes were tried since the last commit, whether they worked or not.
    [[nodiscard]] std::uint64_t writes() const { return writes_; }

private:
    void write(const auto& operation) {
        ++writes_;
        const bool was_torn = std::exchange(is_torn_, true);
        operation();
        is_torn_ = was_torn;
    }

    store::Store& store_;
    std::uint64_t writes_ = 0;
    bool is_torn_ = false;
};

}  // namespace gtpgw::state
