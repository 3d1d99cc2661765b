// Putting the programs on interfaces and taking them off. They stay there without the controller.
#pragma once

#include <map>

#include <gtpgw/status.hpp>

#include "loader/tc_filters.hpp"
#include "loader/tc_programs.hpp"

namespace gtpgw::loader {

/// How an instance's programs sit on an interface, if they do: `tc` if there is no XDP program in front of the filter.
std::optional<XdpMode> attached_mode(std::uint32_t ifindex, const std::string& instance);
/// Takes an instance's programs, of whatever version, off an interface, and leaves any others alone.
void unhook(const Interface& interface, const std::string& instance);
/// Throws Error, naming the program, if one that is not the instance's holds the interface and cannot share it.
void check_hook_is_free(const Interface& interface, const std::string& instance, bool share);

class Hooks {
public:
    Hooks(const Program& program, const DatapathOptions& options)
        : program_(program), tc_(program), options_(options) {}

    /// Puts the tc programs on an access or core link, and the XDP program in front of them unless the mode is `tc`. It
    /// must not be `automatic`. Earlier programs of this instance are replaced without a gap. Throws `unavailable`,
    /// with the kernel's reason, if the interface cannot do that mode.
    void attach(const Interface& interface, XdpMode mode, bool share);
    /// For a link from which only G-PDUs are taken: see bpf/tc/intake.h.
    void attach_intake(const Interface& interface, bool has_link_header);
    void attach_segmenter(const Interface& inlet, const Interface& outlet);

private:
    void filter(const Interface& interface, TcHook hook, TcProgram program);
    void attach_alone(const Interface& interface, XdpMode mode);
    void attach_shared(const Interface& interface, XdpMode mode);

    const Program& program_;
    TcPrograms tc_;
    const DatapathOptions& options_;
    std::map<std::uint32_t, std::uint32_t> shared_copies_;  ///< Program ids by interface.
};

}  // namespace gtpgw::loader
