// Finding out what is on an interface's XDP hook.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <gtpgw/descriptor.hpp>
#include <gtpgw/status.hpp>

namespace gtpgw::loader {

/// A loaded BPF program.
struct ProgramInfo {
    Descriptor fd;
    std::uint32_t id = 0;
    std::string name;
    std::optional<std::string> instance;  ///< If it is a gtpgw program, of whatever version.

    /// For messages.
    [[nodiscard]] std::string describe() const;
};

struct AttachedProgram {
    ProgramInfo program;
    XdpMode mode = XdpMode::native;
};

ProgramInfo inspect_program(std::uint32_t id);
std::uint32_t program_id(int fd);
std::vector<Descriptor> programs_using(int map);
/// Empty for a free hook, and for an interface that is gone.
std::optional<AttachedProgram> program_attached_to(std::uint32_t ifindex);

}  // namespace gtpgw::loader
