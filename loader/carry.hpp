// Carrying counts from retired maps, of whatever layout, into the current ones.
#pragma once

#include <filesystem>
#include <functional>

namespace gtpgw::loader {

/// Waits for the packets that are in a replaced program, moves every count of the retired maps, and drops those. Call
/// it once no hook has a program that uses them. If the process dies half way, calling it again counts nothing twice.
/// `carry_more` runs before any of them is removed, once no packet counts in them.
void carry_retired_counts(const std::filesystem::path& pins, const std::function<void()>& carry_more);

/// Whether current or retired maps have an entry of any session.
bool pins_hold_sessions(const std::filesystem::path& pins);

}  // namespace gtpgw::loader
