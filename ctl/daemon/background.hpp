// Starting a controller in the background, and waiting for its end.
#pragma once

#include <string>

#include <gtpgw/descriptor.hpp>

namespace gtpgw::daemon {

/// Starts an on-demand controller unless one runs, and returns once its socket answers. Returns whether it started one.
/// Throws Error with the reason why it could not.
bool ensure_running(const std::string& instance);

/// The controller that runs when this is made.
class ControllerProcess {
public:
    explicit ControllerProcess(std::string instance);

    /// Waits until it has ended. Throws Error after a while.
    void await_exit() const;

private:
    std::string instance_;
    Descriptor process_;  ///< Empty if it has gone, or is in another PID namespace.
};

}  // namespace gtpgw::daemon
