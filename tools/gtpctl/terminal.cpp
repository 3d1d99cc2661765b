#include "tools/gtpctl/terminal.hpp"

#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <iostream>

#include "ctl/wire/text.hpp"
#include "tools/gtpctl/interrupts.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

/// The alternate screen, no cursor, and no wrapping of a line that a resize has made too long; and the reverse.
constexpr std::string_view kEnterScreen = "\033[?1049h\033[?25l\033[?7l";
constexpr std::string_view kLeaveScreen = "\033[?7h\033[?25h\033[?1049l";

std::string_view environment_text(const char* name) {
    const char* value = std::getenv(name);
    return value != nullptr ? value : "";
}

}  // namespace

bool has_terminal() {
    return isatty(STDOUT_FILENO) != 0 && environment_text("TERM") != "dumb";
}

bool has_unicode_locale() {
    for (const char* name : {"LC_ALL", "LC_CTYPE", "LANG"}) {
        const std::string_view locale = environment_text(name);
        if (!locale.empty()) return wire::same_word(locale.substr(locale.find('.') + 1), "utf8");
    }
    return false;
}

Terminal::Terminal() {
    catch_signals({SIGWINCH, SIGTSTP});
    enter();
}

Terminal::~Terminal() {
    leave();
}

void Terminal::enter() {
    if (termios modes{}; tcgetattr(STDIN_FILENO, &modes) == 0) {
        saved_ = modes;
        modes.c_lflag &= ~(ICANON | ECHO);
        modes.c_cc[VMIN] = 1;
        tcsetattr(STDIN_FILENO, TCSANOW, &modes);
    }
    std::cout << kEnterScreen << std::flush;
}

void Terminal::leave() noexcept {
    std::cout << kLeaveScreen << std::flush;
    if (saved_) tcsetattr(STDIN_FILENO, TCSAFLUSH, &*saved_);
}

monitor::Screen Terminal::screen() {
    winsize size{};
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0) size = {.ws_row = 24, .ws_col = 80};
    return {size.ws_col, size.ws_row, has_unicode_locale()};
}

void Terminal::draw(const std::vector<std::string>& lines) {
    // Each row is addressed and cleared first: clearing after a full row would take its last character.
    std::string text;
    for (std::size_t row = 0; row < screen().rows; ++row) {
        const std::string_view line = row < lines.size() ? std::string_view(lines[row]) : "";
        const bool is_heading = !line.empty() && line.front() >= 'A' && line.front() <= 'Z';
        text += fmt::format("\033[{};1H\033[K{}{}\033[m", row + 1, is_heading ? "\033[1m" : "", line);
    }
    std::cout << text;
    flush_output();
}

std::string Terminal::wait(std::chrono::milliseconds limit) {
    pollfd input{.fd = saved_ ? STDIN_FILENO : -1, .events = POLLIN};
    const bool has_keys = poll(&input, 1, static_cast<int>(limit.count())) > 0;
    if (take_signal(SIGTSTP)) {
        leave();
        raise(SIGSTOP);
        enter();
        return "";
    }
    if (!has_keys) return "";
    std::array<char, 64> keys{};
    const ssize_t count = read(STDIN_FILENO, keys.data(), keys.size());
    if (count <= 0) saved_.reset();
    return {keys.data(), static_cast<std::size_t>(std::max<ssize_t>(count, 0))};
}

}  // namespace gtpgw::cli
