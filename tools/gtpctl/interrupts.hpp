#pragma once

#include <initializer_list>

namespace gtpgw::cli {

/// From now on these signals only interrupt what the process is waiting for, and are noted.
void catch_signals(std::initializer_list<int> signals);
/// Whether the signal has come since the last call.
bool take_signal(int signal);

/// The same, for the signals that ask a command to end. The answer stays true.
void catch_interrupts();
bool is_interrupted();

}  // namespace gtpgw::cli
