#pragma once

#include <gtpgw/status.hpp>

#include "ctl/core/tables.hpp"

namespace gtpgw::core {

/// Hears of a Gateway's changes as they are made, which is before they are committed. A change that is rolled back is
/// followed by on_restored(). An observer must not throw, nor change the gateway from inside these calls.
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
    /// Everything was read again from the store: paths, networks, sessions and settings may all differ.
    virtual void on_restored() {}
    virtual void on_event(const Event& /*event*/) {}
};

}  // namespace gtpgw::core
