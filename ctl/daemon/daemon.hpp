// The controller's process.
#pragma once

#include <filesystem>
#include <functional>
#include <string>

namespace gtpgw::daemon {

struct Options {
    std::string instance = "default";
    std::filesystem::path config;  ///< Empty for none.
    /// Started by another command: wait for its request, and end, leaving nothing, if no attach succeeds.
    bool on_demand = false;
};

/// Runs the controller in this process until it is detached or told to stop. `ready` is called once it serves. Throws
/// Error if it cannot start.
void run(const Options& options, const std::function<void()>& ready = {});

/// Throws Error, having changed nothing, unless this program could take over the instance's pins and store, and the
/// kernel accepts its XDP program.
void check_takeover(const std::string& instance);

}  // namespace gtpgw::daemon
