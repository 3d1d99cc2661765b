#include "ctl/store/transaction.hpp"

#include <spdlog/spdlog.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::store {

void Transaction::set_store(Store* store) {
    store_ = store;
    start_afresh();
}

void Transaction::set_follower(Follower* follower) {
    follower_ = follower;
    is_followed_ = false;
    discard_undo_log();
}

void Transaction::write(Kind kind, std::uint64_t key, std::optional<std::string_view> body, bool is_copy) {
    ++writes_;
    if (replication.is_passive && !is_copy && kind != Kind::setting && is_replicated(kind, key)) return;
    try {
        body ? store_->put(kind, key, *body) : store_->erase(kind, key);
    } catch (const Error& error) {
        failure_ = error.what();
        throw;
    }
    if (replication.on_commit && is_replicated(kind, key))
        replicated_.push_back({kind, key, std::optional<std::string>(body)});
}

void Transaction::discard_undo_log() {
    undo_log_.clear();
    is_undo_log_whole_ = false;
}

void Transaction::start_afresh() {
    writes_ = 0;
    failure_.reset();
    undo_log_ = decltype(undo_log_)();
    is_undo_log_whole_ = true;
    replicated_ = decltype(replicated_)();
}

void Transaction::recover(Progress start, const std::exception& failure) {
    if (writes_ == start.writes) return undo_log_.resize(std::min(undo_log_.size(), start.undo_steps));
    // The operation has stopped half way, in a state that no step of the log can undo.
    discard_undo_log();
    const bool loses_others = start.writes != 0 || !waiters_.empty();
    undo();
    if (loses_others) failure_ = failure.what();
}

void Transaction::run(const std::function<void()>& changes) {
    commit_pending();
    try {
        changes();
    } catch (...) {
        rollback();
        throw;
    }
    commit();
}

void Transaction::reload() {
    if (is_followed_) apply([this] { follower_->flush(); });
    undo_log_.clear();
    is_undo_log_whole_ = writes_ == 0;
    is_followed_ = false;
    follower_->reload();
    is_followed_ = true;
}

void Transaction::commit() {
    try {
        if (failure_) fail(ErrorCode::system, "the change was undone: {}", *failure_);
        if (is_followed_) follower_->flush();
        if (writes_ != 0) store_->commit();
    } catch (const Error& error) {
        undo();
        answer_waiters(&error);
        throw;
    }
    std::vector<Change> changes = std::move(replicated_);
    start_afresh();
    if (!changes.empty() && replication.on_commit) replication.on_commit(std::move(changes));
    answer_waiters(nullptr);
}

void Transaction::commit_pending() try { commit(); } catch (const Error& error) {
    spdlog::error("{}", error.what());
}

void Transaction::rollback() {
    undo();
    const Error undone(ErrorCode::system, "the change was undone, together with another one that failed");
    answer_waiters(&undone);
}

// It never throws, because the failure that led here is the one to report. It reloads instead, in the loop's next turn.
void Transaction::undo() try {
    const auto steps = std::move(undo_log_);
    const bool can_undo = std::exchange(is_followed_, false) && is_undo_log_whole_;
    const bool had_writes = writes_ != 0;
    start_afresh();
    if (store_ != nullptr) store_->rollback();
    if (follower_ == nullptr) return;
    if (!can_undo) return reload();
    std::for_each(steps.rbegin(), steps.rend(), [](const auto& step) { step(); });
    is_followed_ = true;
    if (had_writes) follower_->on_rolled_back();
} catch (const std::exception& failure) {
    spdlog::error("cannot undo a change: {}", failure.what());
    post_([this] {
        if (follower_ != nullptr && !is_followed_) reload();
    });
}

void Transaction::after_commit(Waiter done) {
    if (waiters_.empty()) post_([this] { commit_pending(); });
    waiters_.push_back(std::move(done));
}

void Transaction::answer_waiters(const Error* failure) {
    for (Waiter& waiter : std::exchange(waiters_, {})) {
        // The gate is asked now, and not from the loop, by when the gateway may have another role.
        if (failure == nullptr && replication.gate) {
            replication.gate([this, done = std::move(waiter)](const Error* refusal) { answer(done, refusal); });
        } else {
            answer(std::move(waiter), failure);
        }
    }
}

void Transaction::answer(Waiter done, const Error* failure) {
    post_([this, done = std::move(done), error = failure != nullptr ? std::optional(*failure) : std::nullopt] {
        if (!error && replication.held_acknowledgements) return replication.held_acknowledgements->push_back(done);
        done(error ? &*error : nullptr);
    });
}

}  // namespace gtpgw::store
