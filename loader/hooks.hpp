// Putting the program on interfaces and taking it off. It stays there without the controller.
#pragma once

#include <map>

#include <gtpgw/status.hpp>

#include "loader/program.hpp"

namespace gtpgw::loader {

struct Interface {
    std::uint32_t index = 0;
    std::string name;
    std::uint32_t mtu = 0;
};

/// How an instance's program sits on an interface, if it does.
std::optional<XdpMode> attached_mode(std::uint32_t ifindex, const std::string& instance);
/// Takes an instance's program, of whatever version, off an interface, and leaves any other program alone.
void unhook(const Interface& interface, const std::string& instance);
/// Throws Error, naming the program, if one that is not the instance's holds the interface and cannot share it.
void check_hook_is_free(const Interface& interface, const std::string& instance, bool share);

class Hooks {
public:
    Hooks(const Program& program, const DatapathOptions& options) : program_(program), options_(options) {}

    /// Puts the program on the interface in a mode that is not `automatic`, replacing an earlier one of this instance
    /// without a gap. Throws `unavailable`, with the kernel's reason, if the interface cannot do that mode.
    void attach(const Interface& interface, XdpMode mode, bool share);

private:
    void attach_alone(const Interface& interface, XdpMode mode);
    void attach_shared(const Interface& interface, XdpMode mode);

    const Program& program_;
    const DatapathOptions& options_;
    std::map<std::uint32_t, std::uint32_t> shared_copies_;  ///< Program ids by interface.
};

}  // namespace gtpgw::loader
