// The commands that watch a gateway, beyond status.cpp's own.
#pragma once

#include "tools/gtpctl/command.hpp"

namespace gtpgw::cli {

Command doctor_command();
Command top_command();
Command trace_command();

}  // namespace gtpgw::cli
