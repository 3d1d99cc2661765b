// top: rates, drops, paths and the busiest sessions, live.
#include <poll.h>

#include "tools/gtpctl/interrupts.hpp"
#include "tools/gtpctl/output.hpp"
#include "tools/gtpctl/selection.hpp"
#include "tools/gtpctl/terminal.hpp"
#include "tools/gtpctl/watching.hpp"

namespace gtpgw::cli {
namespace {

using TopClock = std::chrono::steady_clock;

constexpr std::chrono::seconds kTopPeriod{1};
/// Keys and signals wait while the controller is asked.
constexpr std::chrono::seconds kTopPatience{3};
/// Listing more paths than this takes several samples' time, so it is done less often.
constexpr std::size_t kPathsPerSample = 1000;
constexpr std::uint32_t kSessionsInReport = 20;

class Sampler {
public:
    explicit Sampler(const Invocation& invocation)
        : selector_(selector_of(invocation)), client_(invocation.instance), monitor_(invocation.instance) {
        client_.set_timeout(kTopPatience);
        monitor_.set_timeout(kTopPatience);
    }

    monitor::Sample take(std::uint32_t sessions) {
        if (samples_++ % (1 + paths_.size() / kPathsPerSample) == 0) paths_ = client_.paths();
        monitor::Sample sample{.status = client_.status(), .statistics = client_.statistics(), .paths = paths_};
        sample.time = TopClock::now();
        sample.ranking = monitor_.busiest_sessions(sessions, selector_);
        return sample;
    }

private:
    SessionSelector selector_;
    Client client_;
    Monitor monitor_;
    std::vector<PathStatus> paths_;
    std::size_t samples_ = 0;
};

std::chrono::milliseconds time_until(TopClock::time_point then) {
    return std::chrono::ceil<std::chrono::milliseconds>(std::max(then - TopClock::now(), TopClock::duration(0)));
}

/// For pipes and scripts.
void print_reports(const Invocation& invocation, std::uint64_t count) {
    Sampler sampler(invocation);
    monitor::TopView view;
    for (std::uint64_t printed = 0; printed < count && !is_interrupted();) {
        monitor::Sample sample = sampler.take(kSessionsInReport);
        const bool is_ranked = sample.ranking.interval_ms != 0;
        view.add(std::move(sample));
        if (view.has_rates() && is_ranked) {
            if (invocation.json) {
                print_line(view.json());
            } else {
                if (printed != 0) print_line("");
                for (const std::string& line : view.lines({.has_unicode = has_unicode_locale()})) print_line(line);
            }
            flush_output();
            ++printed;
        }
        // The controller's first interval ends a little more than a second after the first question.
        if (printed < count) poll(nullptr, 0, printed == 0 ? 1100 : 1000);
    }
}

/// It outlasts a restart or an upgrade of the controller.
void show_live(const Invocation& invocation) {
    std::optional<Sampler> sampler(std::in_place, invocation);
    monitor::TopView view;
    view.add(sampler->take(Ranking::kMaxSessions));

    Terminal terminal;
    std::string trouble;
    for (auto due = TopClock::now() + kTopPeriod; !is_interrupted();) {
        std::vector<std::string> lines = view.lines(Terminal::screen());
        if (!lines.empty()) lines.front() = trouble.empty() ? lines.front() + "; q quits" : "NOT LIVE: " + trouble;
        Terminal::draw(lines);
        if (terminal.wait(time_until(due)).find_first_of("qQ") != std::string::npos) return;
        if (TopClock::now() < due) continue;
        try {
            if (!sampler) sampler.emplace(invocation);
            view.add(sampler->take(Ranking::kMaxSessions));
            trouble.clear();
        } catch (const Error& error) {
            sampler.reset();
            trouble = wire::printable(error.what());
        }
        due = TopClock::now() + kTopPeriod;
    }
}

void run_top(const Invocation& invocation) {
    const auto count = invocation.optional("--count", wire::parse_number<std::uint64_t, UINT64_MAX, 1>);
    catch_interrupts();
    if (count || invocation.json || !has_terminal()) return print_reports(invocation, count.value_or(1));
    show_live(invocation);
}

}  // namespace

Command top_command() {
    return {"top", "Show rates, drops, paths and the busiest sessions, live", run_top,
            with_selector({{"--count", Takes::value, "N",
                            "Print this many reports, one a second; 1 if the output is no terminal"}})};
}

}  // namespace gtpgw::cli
