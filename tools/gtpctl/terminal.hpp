// The terminal as a whole screen, through the control sequences that all of today's terminals know.
#pragma once

#include <termios.h>

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "ctl/monitor/top_view.hpp"

namespace gtpgw::cli {

/// Whether standard output is a terminal that can be drawn on.
bool has_terminal();
bool has_unicode_locale();

/// Destroying it puts the terminal back as it was. So does Ctrl-Z, until the command goes on.
class Terminal {
public:
    Terminal();
    ~Terminal();
    Terminal(const Terminal&) = delete;
    Terminal& operator=(const Terminal&) = delete;

    [[nodiscard]] static monitor::Screen screen();
    /// Lines that start with a capital letter are bold.
    static void draw(const std::vector<std::string>& lines);
    /// Waits until a key is pressed, a signal comes, or the time is up. Returns the keys.
    std::string wait(std::chrono::milliseconds limit);

private:
    void enter();
    void leave() noexcept;

    std::optional<termios> saved_;  ///< Nothing if standard input is no terminal, or has closed.
};

}  // namespace gtpgw::cli
