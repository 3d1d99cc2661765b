// Group commit: the changes of one turn of the event loop share one write to the disk.
#pragma once

#include <gtpgw/error.hpp>

#include "ctl/cluster/tap.hpp"
#include "ctl/core/gateway.hpp"
#include "ctl/net/loop.hpp"

namespace gtpgw::daemon {

/// The methods mean what those of core::Instance do.
class Committer {
public:
    using Waiter = std::function<void(const Error* failure)>;

    explicit Committer(net::Loop& loop) : loop_(loop) {}

    /// Null while the instance is not attached. Commits what the earlier one has pending.
    void use(core::Gateway* gateway);
    void after_commit(Waiter done);
    void transact(const std::function<void()>& changes);
    /// The controller's store has to be wrapped by it.
    cluster::Tap& tap() { return tap_; }

private:
    void flush();
    void answer(Waiter done, const Error* failure);

    net::Loop& loop_;
    cluster::Tap tap_;
    core::Gateway* gateway_ = nullptr;
    std::vector<Waiter> waiters_;
};

}  // namespace gtpgw::daemon
