// What `gtpctl top` shows, as lines of text.
#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include <gtpgw/monitor.hpp>

namespace gtpgw::monitor {

/// One look at the gateway.
struct Sample {
    std::chrono::steady_clock::time_point time;
    Status status;
    Statistics statistics;
    std::vector<PathStatus> paths;
    Ranking ranking;
};

struct Rate {
    double packets = 0;  ///< A second.
    double bits = 0;
};

struct Screen {
    std::size_t columns = 100;
    std::size_t rows = 60;
    bool has_unicode = true;
};

class TopView {
public:
    void add(Sample sample);
    /// Whether two samples have come.
    [[nodiscard]] bool has_rates() const { return !history_.empty(); }

    /// They fit the screen. Headings start with a capital letter, and no other line does.
    [[nodiscard]] std::vector<std::string> lines(const Screen& screen) const;
    [[nodiscard]] std::string json() const;

private:
    struct Rates {
        Rate uplink;
        Rate downlink;
        Rate relay;
        Rate dropped;
    };

    [[nodiscard]] std::vector<std::string> traffic_lines(const Screen& screen) const;
    [[nodiscard]] std::vector<std::string> drop_lines() const;

    std::optional<Sample> last_;
    std::deque<Rates> history_;
    std::map<std::string, double> drop_rates_;
};

/// Three or four digits and a prefix, such as `12.3 M`.
std::string scaled(double value);
/// A character for each value, by its share of the largest. Only zero is blank.
std::string sparkline(const std::vector<double>& values, bool has_unicode);

}  // namespace gtpgw::monitor
