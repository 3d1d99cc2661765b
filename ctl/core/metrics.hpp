// How a feature adds Prometheus metrics: it also derives from MetricSource.
#pragma once

#include <initializer_list>
#include <string_view>
#include <utility>

namespace gtpgw::core {

/// Takes the samples of one scrape. Samples of one name share its help, and may come in any order.
class Metrics {
public:
    /// Values may be any text. Keep their number bounded: never label by subscriber, session or TEID.
    using Labels = std::initializer_list<std::pair<std::string_view, std::string_view>>;

    virtual ~Metrics() = default;

    /// The name starts with `gtpgw_`, and ends with `_total`.
    virtual void counter(std::string_view name, std::string_view help, double value, Labels labels = {}) = 0;
    /// The name starts with `gtpgw_`.
    virtual void gauge(std::string_view name, std::string_view help, double value, Labels labels = {}) = 0;
};

class MetricSource {
public:
    virtual ~MetricSource() = default;

    /// Runs on the event loop for every scrape, so its time must not grow with the sessions.
    virtual void add_metrics(Metrics& metrics) = 0;
};

}  // namespace gtpgw::core
