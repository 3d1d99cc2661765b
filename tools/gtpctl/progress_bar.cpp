#include "tools/gtpctl/progress_bar.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <iostream>

namespace gtpgw::cli {

ProgressBar::~ProgressBar() {
    if (drawn_ > 0) std::cerr << '\r' + std::string(drawn_, ' ') + '\r';
}

void ProgressBar::show(const ImportProgress& progress) {
    constexpr std::uint64_t kWidth = 40;
    if (progress.total_bytes == 0 || isatty(STDERR_FILENO) == 0) return;
    const std::uint64_t percent = progress.bytes * 100 / progress.total_bytes;
    const std::string line = fmt::format("\r[{:{}}] {:3}%  {} sessions", std::string(percent * kWidth / 100, '#'),
                                         kWidth, percent, progress.sessions);
    std::cerr << line;
    drawn_ = line.size() - 1;
}

}  // namespace gtpgw::cli
