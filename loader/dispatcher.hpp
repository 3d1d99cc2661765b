// Running beside other XDP programs, through libxdp's dispatcher.
#pragma once

#include <gtpgw/status.hpp>

#include "loader/attached_program.hpp"
#include "loader/program.hpp"

namespace gtpgw::loader {

bool is_dispatcher(const ProgramInfo& program);
/// The programs that the interface's dispatcher runs.
std::vector<ProgramInfo> dispatched_programs(std::uint32_t ifindex);
/// Adds a fresh copy of the program, and returns its id. Throws Error with the reason if no dispatcher can be had.
std::uint32_t join_dispatcher(std::uint32_t ifindex, XdpMode mode, const DatapathOptions& options);
void leave_dispatcher(std::uint32_t ifindex, std::uint32_t program);

}  // namespace gtpgw::loader
