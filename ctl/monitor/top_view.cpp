#include "ctl/monitor/top_view.hpp"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "ctl/lib/client/json.hpp"
#include "ctl/wire/names.hpp"

namespace gtpgw::monitor {
namespace {

using Lines = std::vector<std::string>;

constexpr std::size_t kHistory = 400;
constexpr std::size_t kTrafficColumns = 44;  ///< Those left of a sparkline.

/// Counters start again after a purge.
double per_second(std::uint64_t now, std::uint64_t before, double seconds) {
    return now < before || seconds <= 0 ? 0 : static_cast<double>(now - before) / seconds;
}

Rate rate_of(const Traffic& now, const Traffic& before, double seconds) {
    return {per_second(now.packets, before.packets, seconds), 8 * per_second(now.bytes, before.bytes, seconds)};
}

std::string clipped(const std::string& line, std::size_t columns) {
    std::size_t end = 0;
    for (std::size_t count = 0; end < line.size(); ++end) {
        if ((line[end] & 0xc0) != 0x80 && ++count > columns) break;
    }
    return line.substr(0, end);
}

template <typename Item>
std::size_t widest(const std::vector<Item>& items, std::size_t least, auto text_of) {
    for (const Item& item : items) least = std::max(least, text_of(item).size());
    return least;
}

Lines path_lines(std::vector<PathStatus> paths, std::size_t most) {
    if (paths.empty()) return {};
    const auto down = std::ranges::count(paths, PathState::down, &PathStatus::state);
    const std::string title = fmt::format("PATHS ({}, {} down)", paths.size(), down);
    std::ranges::sort(paths, {}, [](const PathStatus& path) {
        return std::tuple(path.state != PathState::down && path.mtu != 0, ~path.tunnels, path.peer, path.local);
    });
    paths.resize(std::min(paths.size(), most));

    const auto ends = [](const PathStatus& path) { return fmt::format("  {} > {}", path.local, path.peer); };
    const std::size_t width = widest(paths, title.size(), ends);
    Lines lines{fmt::format("{:{}}  {:7} {:>8} {:>6}  INTERFACE", title, width, "STATE", "TUNNELS", "MTU")};
    for (const PathStatus& path : paths) {
        lines.push_back(fmt::format("{:{}}  {:7} {:8} {:6}  {}", ends(path), width, wire::name_of(path.state),
                                    path.tunnels, path.mtu,
                                    path.interface.empty() ? "no route" : wire::printable(path.interface)));
    }
    return lines;
}

Lines session_lines(const Ranking& ranking) {
    if (ranking.sessions.empty()) return {};
    const auto who = [](const BusySession& session) {
        return fmt::format("  {:<8} {}", session.id, session.ue.empty() ? "relay" : session.ue.front().to_string());
    };
    const std::string title = fmt::format("BUSIEST ({} active)", ranking.active_sessions);
    const std::size_t width = widest(ranking.sessions, title.size(), who);
    const double seconds = static_cast<double>(ranking.interval_ms) / 1000;
    Lines lines{
        fmt::format("{:{}} {:>10} {:>10} {:>10}  NETWORK, IMSI", title, width, "UP BIT/S", "DOWN BIT/S", "PACKETS/S")};
    for (const BusySession& session : ranking.sessions) {
        const Rate up = rate_of(session.uplink, {}, seconds);
        const Rate down = rate_of(session.downlink, {}, seconds);
        lines.push_back(fmt::format("{:{}} {:>10} {:>10} {:>10}  {}", who(session), width, scaled(up.bits),
                                    scaled(down.bits), scaled(up.packets + down.packets),
                                    wire::printable(session.network + ' ' + session.imsi)));
    }
    return lines;
}

/// Hands out the rows in turn, so that a long section cannot crowd out the others. A section needs a blank line, its
/// heading and one more line.
void append_sections(Lines& lines, const std::vector<Lines>& sections, std::size_t rows) {
    std::vector<std::size_t> shares(sections.size());
    std::size_t used = lines.size();
    for (std::size_t round = 0; round < rows; ++round) {
        for (std::size_t i = 0; i < sections.size(); ++i) {
            const std::size_t cost = shares[i] == 0 ? 3 : 1;
            if (shares[i] == sections[i].size() || used + cost > rows) continue;
            shares[i] += shares[i] == 0 ? 2 : 1;
            used += cost;
        }
    }
    for (std::size_t i = 0; i < sections.size(); ++i) {
        if (shares[i] != 0) lines.emplace_back();
        std::copy_n(sections[i].begin(), shares[i], std::back_inserter(lines));
    }
}

double to_tenths(double value) {
    return std::round(value * 10) / 10;
}

client::OrderedJson rate_json(const Rate& rate) {
    return {{"packets_per_second", to_tenths(rate.packets)}, {"bits_per_second", std::llround(rate.bits)}};
}

}  // namespace

std::string scaled(double value) {
    constexpr std::string_view kPrefixes = " kMGTPE";
    std::size_t prefix = 0;
    for (; value >= 999.5 && prefix + 1 < kPrefixes.size(); ++prefix) value /= 1000;
    const bool is_whole = value >= 99.95 || (prefix == 0 && (value >= 10 || value == std::round(value)));
    return fmt::format("{:.{}f} {}", value, is_whole ? 0 : 1, kPrefixes[prefix]);
}

std::string sparkline(const std::vector<double>& values, bool has_unicode) {
    constexpr std::array<std::string_view, 9> kBlocks{" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    constexpr std::array<std::string_view, 9> kMarks{" ", "_", ".", ":", "-", "=", "+", "*", "#"};
    const double most = values.empty() ? 0 : std::ranges::max(values);
    std::string line;
    for (const double value : values) {
        line +=
            (has_unicode ? kBlocks : kMarks).at(value > 0 ? static_cast<std::size_t>(std::ceil(value / most * 8)) : 0);
    }
    return line;
}

void TopView::add(Sample sample) {
    if (last_) {
        const double seconds = std::chrono::duration<double>(sample.time - last_->time).count();
        const Statistics& now = sample.statistics;
        Statistics& before = last_->statistics;
        Rates rates{rate_of(now.uplink, before.uplink, seconds), rate_of(now.downlink, before.downlink, seconds),
                    rate_of(now.relay, before.relay, seconds)};
        for (const auto& [reason, count] : now.drops) {
            rates.dropped.packets += drop_rates_[reason] = per_second(count, before.drops[reason], seconds);
        }
        history_.push_back(rates);
        if (history_.size() > kHistory) history_.pop_front();
    }
    last_ = std::move(sample);
}

Lines TopView::traffic_lines(const Screen& screen) const {
    const std::size_t room = std::min(history_.size(), screen.columns - std::min(screen.columns, kTrafficColumns));
    const auto line = [&](std::string_view name, Rate Rates::* member, std::uint64_t total) {
        const bool has_bits = member != &Rates::dropped;
        std::vector<double> values;
        for (std::size_t i = history_.size() - room; i < history_.size(); ++i) {
            values.push_back(has_bits ? (history_[i].*member).bits : (history_[i].*member).packets);
        }
        const Rate rate = history_.empty() ? Rate{} : history_.back().*member;
        return fmt::format("  {:8}{:>11}{:>10}{:>11}  {}", name, scaled(rate.packets),
                           has_bits ? scaled(rate.bits) : "", scaled(static_cast<double>(total)),
                           sparkline(values, screen.has_unicode));
    };
    const Statistics& totals = last_->statistics;
    std::uint64_t dropped = 0;
    for (const auto& [reason, count] : totals.drops) dropped += count;
    return {fmt::format("{:10}{:>11}{:>10}{:>11}  HISTORY", "TRAFFIC", "PACKETS/S", "BIT/S", "PACKETS"),
            line("uplink", &Rates::uplink, totals.uplink.packets),
            line("downlink", &Rates::downlink, totals.downlink.packets),
            line("relay", &Rates::relay, totals.relay.packets), line("dropped", &Rates::dropped, dropped)};
}

Lines TopView::drop_lines() const {
    std::vector<std::tuple<double, std::uint64_t, std::string>> drops;
    for (const auto& [reason, count] : last_->statistics.drops) {
        if (count != 0) drops.emplace_back(drop_rates_.contains(reason) ? drop_rates_.at(reason) : 0, count, reason);
    }
    if (drops.empty()) return {};
    std::ranges::sort(drops, std::greater());
    Lines lines{fmt::format("{:31}{:>11}{:>11}", "DROPS", "PACKETS/S", "PACKETS")};
    for (const auto& [rate, count, reason] : drops) {
        lines.push_back(fmt::format("  {:29}{:>11}{:>11}", wire::printable(reason), scaled(rate),
                                    scaled(static_cast<double>(count))));
    }
    return lines;
}

Lines TopView::lines(const Screen& screen) const {
    if (!last_) return {};
    const Status& status = last_->status;
    Lines all{fmt::format("gtpgw {}: {} of {} sessions", status.instance, status.sessions, status.max_sessions)};
    if (!status.warnings.empty()) all.push_back("warning: " + wire::printable(status.warnings.front()));
    all.emplace_back();
    std::ranges::move(traffic_lines(screen), std::back_inserter(all));
    append_sections(all, {drop_lines(), path_lines(last_->paths, screen.rows), session_lines(last_->ranking)},
                    screen.rows);
    all.resize(std::min(all.size(), screen.rows));
    for (std::string& line : all) {
        line = clipped(line, screen.columns);
        line.erase(line.find_last_not_of(' ') + 1);
    }
    return all;
}

std::string TopView::json() const {
    client::OrderedJson drops = client::OrderedJson::object();
    for (const auto& [reason, rate] : drop_rates_) drops[reason] = to_tenths(rate);
    client::OrderedJson paths;
    for (const PathState state : {PathState::unknown, PathState::up, PathState::down}) {
        paths[wire::name_of(state)] = std::ranges::count(last_->paths, state, &PathStatus::state);
    }
    return client::json_text(client::OrderedJson{{"time", wire::time_text(std::chrono::system_clock::now())},
                                                 {"sessions", last_->status.sessions},
                                                 {"uplink", rate_json(history_.back().uplink)},
                                                 {"downlink", rate_json(history_.back().downlink)},
                                                 {"relay", rate_json(history_.back().relay)},
                                                 {"drops_per_second", drops},
                                                 {"paths", paths},
                                                 {"busiest", client::to_document(last_->ranking)}});
}

}  // namespace gtpgw::monitor
