#pragma once

#include <gtpgw/nat.hpp>
#include <gtpgw/status.hpp>

#include "ctl/core/tables.hpp"
#include "ctl/store/replication.hpp"

namespace gtpgw::core {

/// Hears of a Gateway's changes as they are made, which is before they are committed. A rollback is a series of the
/// opposite changes. An observer must not throw, nor change the gateway from inside these calls.
class Observer {
public:
    virtual ~Observer() = default;

    /// Called before the first entry that uses the path is written.
    virtual void on_path_opened(PathId /*path*/, const IpAddress& /*local*/, const IpAddress& /*peer*/) {}
    virtual void on_path_closed(PathId /*path*/) {}
    /// `before` is null for a new session, and `after` for a deleted one.
    virtual void on_session_changed(const Session* /*before*/, const Session* /*after*/) {}
    virtual void on_networks_changed() {}
    virtual void on_settings_changed() {}
    virtual void on_applications_changed() {}
    /// A session has got a block of public ports or, if it has `until`, has lost it. A rollback does not repeat this.
    virtual void on_nat_block(const NatBlock& /*block*/) {}
    /// A rollback has ended. Whoever keeps records of its own in the store has to read them again.
    virtual void on_rolled_back() {}
    /// Everything was read again from the store: paths, networks, sessions and settings may all differ.
    virtual void on_restored() {}
    virtual void on_event(const Event& /*event*/) {}
    /// A standby is about to copy this into its store.
    virtual void on_copying(const store::Change& /*change*/) {}
    /// Unlike the other calls, this one may write records of the observer's own, and may throw to fail the commit.
    virtual void before_commit() {}
};

}  // namespace gtpgw::core
