// An instance's pins: the current maps, and in folders beside them, retired ones whose counts are still to be carried.
#pragma once

#include <filesystem>
#include <vector>

#include <gtpgw/descriptor.hpp>

namespace gtpgw::loader {

/// Empty if there is no such pin.
Descriptor open_pin(const std::filesystem::path& pin);
void pin_object(int fd, const std::filesystem::path& pin);

/// The layout version of the current maps, or 0 without any. Throws `conflict` if they, or retired ones, are of a later
/// version than this program knows.
std::uint32_t checked_layout_version(const std::filesystem::path& pins);

/// Moves the current pins into a new folder of retired ones. A program that uses them is not disturbed.
void retire_pins(const std::filesystem::path& pins);
std::vector<std::filesystem::path> retired_pins(const std::filesystem::path& pins);
/// The retired folders, and then the current one.
std::vector<std::filesystem::path> all_pins(const std::filesystem::path& pins);
inline bool has_retired_pins(const std::filesystem::path& pins) {
    return !retired_pins(pins).empty();
}

/// Whether a loaded program, in whichever network namespace, uses current or retired maps.
bool are_pins_in_use(const std::filesystem::path& pins);

}  // namespace gtpgw::loader
