// One controller becoming the next by exec(), which keeps its process id, namespaces, capabilities and supervisor.
#pragma once

#include <filesystem>
#include <optional>

#include <gtpgw/descriptor.hpp>

#include "ctl/daemon/daemon.hpp"

namespace gtpgw::daemon {

/// Passed as GTPGW_HANDOVER="LOCK LISTENER BACKGROUND" between releases, which may add words at its end.
struct Handover {
    Descriptor lock;      ///< So that no other controller starts in between.
    Descriptor listener;  ///< So that clients wait, and are not refused.
    bool in_background = false;
};

/// What the controller before this one left, if there was one.
std::optional<Handover> take_handover();

/// Returns only by throwing.
[[noreturn]] void exec_controller(const std::filesystem::path& executable, const Options& options, int lock,
                                  int listener, bool in_background);

}  // namespace gtpgw::daemon
