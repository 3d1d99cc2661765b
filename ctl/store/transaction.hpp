// The one way to change a gateway's state.
#pragma once

#include <utility>

#include "ctl/store/replication.hpp"

namespace gtpgw::store {

/// The changes since the last commit. Each goes into the store, the controller's memory and the maps at once, and logs
/// how to undo it in the last two. The changes of one turn of the event loop share a commit.
class Transaction final : public Store {
public:
    /// Runs a function later, from the event loop.
    using Post = std::function<void(std::function<void()>)>;

    /// The gateway, which keeps its memory and the maps equal to the store.
    class Follower {
    public:
        virtual ~Follower() = default;

        /// Comes before each commit, for what is cheaper to store once than with each change.
        virtual void flush() = 0;
        /// Reads everything from the store.
        virtual void reload() = 0;
        virtual void on_rolled_back() = 0;
    };

    explicit Transaction(Post post) : post_(std::move(post)) {}

    /// Either may be null, as they are until the instance is attached.
    void set_store(Store* store);
    void set_follower(Follower* follower);

    void put(Kind kind, std::uint64_t key, std::string_view body) override { write(kind, key, body, false); }
    void erase(Kind kind, std::uint64_t key) override { write(kind, key, std::nullopt, false); }
    /// The same for a standby, whose other writes are dropped.
    void copy(const Change& change) { write(change.kind, change.key, change.body, true); }
    [[nodiscard]] std::optional<std::string> get(Kind kind, std::uint64_t key) const override {
        return store_->get(kind, key);
    }
    void scan(Kind kind, std::uint64_t first, const Visitor& visit) const override { store_->scan(kind, first, visit); }

    /// Logs how to undo a change in memory or in the maps. A rollback runs the steps last to first, and they must not
    /// write to the store.
    void on_rollback(std::function<void()> step) {
        if (is_followed_) undo_log_.push_back(std::move(step));
    }
    /// Call it before changing a small variable, which then gets its present value back in a rollback.
    void remember(auto& variable) {
        on_rollback([&variable, value = variable] { variable = value; });
    }
    /// For changes that log no steps: if they are rolled back, the follower reads everything again.
    void discard_undo_log();
    /// False during a rollback or a reload, and before the first reload.
    [[nodiscard]] bool is_followed() const { return is_followed_; }

    /// Runs one operation, which has to refuse before its first write to the store, and leave nothing behind if it
    /// does. A failure after that takes the whole transaction with it.
    template <typename Operation>
    decltype(auto) apply(const Operation& operation) {
        if (is_applying_) return operation();
        if (!is_followed_) reload();
        const Progress start{writes_, undo_log_.size()};
        try {
            const Raised applying(is_applying_);
            return operation();
        } catch (const std::exception& failure) {
            recover(start, failure);
            throw;
        }
    }
    /// Commits what is pending. Then it runs `changes` and commits them, or undoes them all if it throws.
    void run(const std::function<void()>& changes);
    /// Has the follower read everything from the store.
    void reload();

    [[nodiscard]] bool has_changes() const { return writes_ != 0 || failure_; }
    /// If the store fails, it rolls back and throws.
    void commit() override;
    /// The same, but a failure is only logged and told to those who wait.
    void commit_pending();
    /// Sees to it that there is a commit in the loop's next turn at the latest. `done` is called from the loop.
    void after_commit(Waiter done);
    void commit_soon() {
        after_commit([](const Error* /*logged*/) {});
    }
    void rollback() override;

    Replication replication;

private:
    struct Progress {
        std::uint64_t writes;
        std::size_t undo_steps;
    };
    /// Holds a flag true for as long as it lives.
    class Raised {
    public:
        explicit Raised(bool& flag) : flag_(flag) { flag_ = true; }
        ~Raised() { flag_ = false; }
        Raised(const Raised&) = delete;
        Raised& operator=(const Raised&) = delete;

    private:
        bool& flag_;
    };

    void write(Kind kind, std::uint64_t key, std::optional<std::string_view> body, bool is_copy);
    void recover(Progress start, const std::exception& failure);
    void undo();
    void start_afresh();
    void answer_waiters(const Error* failure);
    void answer(Waiter done, const Error* failure);

    Post post_;
    Store* store_ = nullptr;
    Follower* follower_ = nullptr;
    bool is_followed_ = false;
    bool is_applying_ = false;
    std::vector<Waiter> waiters_;

    std::uint64_t writes_ = 0;            ///< How many were tried, whether they worked or not.
    std::optional<std::string> failure_;  ///< Why some of the changes are missing, so that the rest must not be kept.
    std::vector<std::function<void()>> undo_log_;
    bool is_undo_log_whole_ = true;
    std::vector<Change> replicated_;
};

}  // namespace gtpgw::store
