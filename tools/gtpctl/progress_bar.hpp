#pragma once

#include <gtpgw/client.hpp>

namespace gtpgw::cli {

/// Draws on standard error if that is a terminal, and clears its line when destroyed.
class ProgressBar {
public:
    ProgressBar() = default;
    ~ProgressBar();
    ProgressBar(const ProgressBar&) = delete;
    ProgressBar& operator=(const ProgressBar&) = delete;

    void show(const ImportProgress& progress);

private:
    std::size_t drawn_ = 0;
};

}  // namespace gtpgw::cli
