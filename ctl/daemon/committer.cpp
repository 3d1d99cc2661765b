#include "ctl/daemon/committer.hpp"

#include <spdlog/spdlog.h>

#include <utility>

namespace gtpgw::daemon {

void Committer::use(core::Gateway* gateway) {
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
        loop_.post([this, done = std::move(waiter), failure] { answer(done, failure); });
    }
}

void Committer::answer(Waiter done, const std::optional<Error>& failure) const {
    if (!failure && tap_.gate) return tap_.gate(std::move(done));
    done(failure ? &*failure : nullptr);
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

}  // namespace gtpgw::daemon
