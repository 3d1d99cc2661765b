#include "tools/gtpctl/interrupts.hpp"

#include <array>
#include <atomic>
#include <csignal>

namespace gtpgw::cli {
namespace {

std::array<std::atomic<bool>, NSIG> noted_signals;

}  // namespace

void catch_signals(std::initializer_list<int> signals) {
    // SA_RESTART resumes a write to a slow pipe, and still lets the signal interrupt poll().
    struct sigaction action{};
    action.sa_flags = SA_RESTART;
    action.sa_handler = [](int signal) { noted_signals[signal] = true; };
    for (const int signal : signals) sigaction(signal, &action, nullptr);
}

bool take_signal(int signal) {
    return noted_signals.at(signal).exchange(false);
}

void catch_interrupts() {
    catch_signals({SIGINT, SIGTERM, SIGHUP, SIGQUIT});
}

bool is_interrupted() {
    return noted_signals[SIGINT] || noted_signals[SIGTERM] || noted_signals[SIGHUP] || noted_signals[SIGQUIT];
}

}  // namespace gtpgw::cli
