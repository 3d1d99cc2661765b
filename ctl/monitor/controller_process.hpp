// Finding a controller's process, and the namespaces that it runs in, without its help.
#pragma once

#include <filesystem>
#include <string>

#include "ctl/net/namespaces.hpp"

namespace gtpgw::monitor {

/// The process that listens on the instance's socket, or 0. The kernel answers, so it may be one that hangs.
pid_t controller_process(const std::string& instance);
/// That of the instance's controller, if one listens and can be seen from here; else the current one.
net::NetworkNamespace controller_namespace(const std::string& instance);
/// The instance's pin directory, through the controller's mount namespace if it is empty in this one.
std::filesystem::path visible_pins(const std::string& instance);

}  // namespace gtpgw::monitor
