#include "ctl/state/replication.hpp"

#include <utility>

#include "ctl/store/cluster_keys.hpp"
#include "ctl/store/records.hpp"

namespace gtpgw::state {

using store::Kind;

bool is_replicated(Kind kind, std::uint64_t key) {
    switch (kind) {
        case Kind::meta:
            return key == store::kLastSessionKey;
        case Kind::cluster:
            return key != store::kClusterNodeKey;
        case Kind::statistics:
            return false;
        default:
            return true;
    }
}

void scan_replicated(const store::Store& store,
                     const std::function<void(Kind, std::uint64_t key, std::string_view body)>& visit) {
    // Every number that a kind can have, so that a new kind is copied without being listed here.
    for (unsigned number = 1; number <= INT8_MAX; ++number) {
        const auto kind = static_cast<Kind>(number);
        store.scan(kind, 0, [&](std::uint64_t key, std::string_view body) {
            if (is_replicated(kind, key)) visit(kind, key, body);
            return true;
        });
    }
}

class Replication::Wrapper final : public store::Store {
public:
    Wrapper(Replication& replication, std::unique_ptr<store::Store> store)
        : replication_(replication), store_(std::move(store)) {}

    [[nodiscard]] Replication& replication() const { return replication_; }

    void put(Kind kind, std::uint64_t key, std::string_view body) override {
        if (is_dropped(kind, key)) return;
        store_->put(kind, key, body);
        if (is_heard(kind, key)) changes_.push_back({kind, key, std::string(body)});
    }
    void erase(Kind kind, std::uint64_t key) override {
        if (is_dropped(kind, key)) return;
        store_->erase(kind, key);
        if (is_heard(kind, key)) changes_.push_back({kind, key, std::nullopt});
    }
    [[nodiscard]] std::optional<std::string> get(Kind kind, std::uint64_t key) const override {
        return store_->get(kind, key);
    }
    void scan(Kind kind, std::uint64_t first, const Visitor& visit) const override { store_->scan(kind, first, visit); }

    void commit() override {
        std::vector<Change> changes = std::exchange(changes_, {});
        store_->commit();
        if (!changes.empty() && replication_.on_commit) replication_.on_commit(std::move(changes));
    }
    void rollback() override {
        changes_ = std::vector<Change>();
        store_->rollback();
    }

private:
    [[nodiscard]] bool is_dropped(Kind kind, std::uint64_t key) const {
        return replication_.is_passive && kind != Kind::setting && is_replicated(kind, key);
    }
    [[nodiscard]] bool is_heard(Kind kind, std::uint64_t key) const {
        return replication_.on_commit && is_replicated(kind, key);
    }

    Replication& replication_;
    std::unique_ptr<store::Store> store_;
    std::vector<Change> changes_;
};

Replication& Replication::of(store::Store& wrapped) {
    return dynamic_cast<Wrapper&>(wrapped).replication();
}

std::unique_ptr<store::Store> Replication::wrap(std::unique_ptr<store::Store> store) {
    inner_ = store.get();
    return std::make_unique<Wrapper>(*this, std::move(store));
}

}  // namespace gtpgw::state
