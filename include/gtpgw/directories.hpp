#pragma once

#include <filesystem>
#include <string_view>

namespace gtpgw {

/// Where an instance keeps its files. GTPGW_RUNTIME_DIR replaces /run/gtpgw, and GTPGW_STATE_DIR /var/lib/gtpgw.
struct Directories {
    /// Throws Error unless the name is 1 to 32 letters, digits, '-', '_' or '.', and starts with a letter or digit.
    explicit Directories(std::string_view instance);

    std::filesystem::path runtime;  ///< Lost at a reboot.
    std::filesystem::path state;    ///< Kept.

    [[nodiscard]] std::filesystem::path socket() const { return runtime / "control.sock"; }
    [[nodiscard]] std::filesystem::path pins() const { return runtime / "pins"; }
    [[nodiscard]] std::filesystem::path store() const { return state / "state.db"; }
    [[nodiscard]] std::filesystem::path log() const { return state / "controller.log"; }
};

}  // namespace gtpgw
