// Group commit: the changes of one turn of the event loop share one write to the disk.
#pragma once

#include <gtpgw/error.hpp>

#include "ctl/net/loop.hpp"
#include "ctl/state/gateway.hpp"
#include "ctl/state/replication.hpp"

namespace gtpgw::state {

/// The methods mean what those of Instance do.
class Committer {
public:
    using Waiter = std::function<void(const Error* failure)>;

    explicit Committer(net::Loop& loop) : loop_(loop) {}

    /// Null while the instance is not attached. Commits what the earlier one has pending.
    void use(Gateway* gateway);
    void after_commit(Waiter done);
    void transact(const std::function<void()>& changes);
    /// The controller's store has to be wrapped by it.
    Replication& replication() { return replication_; }

private:
    void flush();
    void answer(Waiter done, const Error* failure);

    net::Loop& loop_;
    Replication replication_;
    Gateway* gateway_ = nullptr;
    std::vector<Waiter> waiters_;
};

}  // namespace gtpgw::state
