#include "ctl/state/committer.hpp"

#include <spdlog/spdlog.h>

#include <utility>

namespace gtpgw::state {

void Committer::use(Gateway* gateway) {
    flush();
    gateway_ = gateway;
}

void Committer::after_commit(Waiter done) {
    if (waiters_.empty()) loop_.post([this] { flush(); });
    waiters_.push_back(std::move(done));
}

void Committer::flush() {
    std::optional<Error> failure;
    try {
        if (gateway_ != nullptr && gateway_->has_uncommitted()) gateway_->commit();
    } catch (const Error& error) {
        spdlog::error("{}", error.what());
        failure = error;
    }
    for (Waiter& waiter : std::exchange(waiters_, {})) {
        // The gate is asked now, and not from the loop, by when the gateway may have another role.
        if (!failure && replication_.gate) {
            replication_.gate([this, done = std::move(waiter)](const Error* refusal) { answer(done, refusal); });
        } else {
            answer(std::move(waiter), failure ? &*failure : nullptr);
        }
    }
}

void Committer::answer(Waiter done, const Error* failure) {
    loop_.post([this, done = std::move(done), error = failure != nullptr ? std::optional(*failure) : std::nullopt] {
        if (!error && replication_.held_acknowledgements) return replication_.held_acknowledgements->push_back(done);
        done(error ? &*error : nullptr);
    });
}

void Committer::transact(const std::function<void()>& changes) {
    flush();
    try {
        changes();
    } catch (...) {
        if (gateway_ != nullptr) gateway_->rollback();
        throw;
    }
    if (gateway_ != nullptr) gateway_->commit();
}

}  // namespace gtpgw::state
