#pragma once

#include "tools/gtpctl/command.hpp"

namespace gtpgw::cli {

/// Runs the command that the arguments name, `status` if they name none, or prints the help. Throws UsageError.
void run_command_line(const Commands& commands, int argc, const char* const* argv);

}  // namespace gtpgw::cli
