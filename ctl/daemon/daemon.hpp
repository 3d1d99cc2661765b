// Running the controller.
#pragma once

#include <string>

namespace gtpgw::daemon {

struct Options {
    std::string instance = "default";
    /// Started by `attach` or `detach`: wait for that request, and end, leaving nothing, if no attach succeeds.
    bool on_demand = false;
};

/// Runs the controller in this process until it is detached or told to stop. Throws Error if it cannot start.
void run(const Options& options);

/// Starts an on-demand controller in the background unless one runs, and returns once its socket answers.
/// Returns whether it started one. Throws Error with the reason why it could not.
bool ensure_running(const std::string& instance);

/// Waits until the instance's controller has ended. Throws Error after a few seconds.
void await_exit(const std::string& instance);

}  // namespace gtpgw::daemon
