// The CPUs that the program spreads tunnels over.
#pragma once

#include <gtpgw/layout.h>

#include "loader/program.hpp"

namespace gtpgw::loader {

/// Makes a copy of the program that is not loaded yet keep every packet on its CPU.
void give_empty_cpumap(const Program& copy);

/// Has `count` CPUs from `first` on take the tunnels between them; with 0, each packet stays where it arrives. It lasts
/// without the controller.
void spread_over(const Program& program, const DatapathOptions& options, gtpgw_state& state, std::uint32_t first,
                 std::uint32_t count);

}  // namespace gtpgw::loader
