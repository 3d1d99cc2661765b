// Samples gathered into Prometheus's text format.
#pragma once

#include <prometheus/metric_family.h>

#include <map>
#include <string>
#include <vector>

namespace gtpgw::monitor {

/// Samples of one name share its help, and may come in any order.
class Exposition {
public:
    /// Values may be any text. Keep their number bounded: never label by subscriber, session or TEID.
    using Labels = std::initializer_list<std::pair<std::string_view, std::string_view>>;

    void counter(std::string_view name, std::string_view help, double value, Labels labels = {});
    void gauge(std::string_view name, std::string_view help, double value, Labels labels = {});

    [[nodiscard]] std::string text() const;

private:
    prometheus::ClientMetric& add(prometheus::MetricType type, std::string_view name, std::string_view help,
                                  Labels labels);

    std::vector<prometheus::MetricFamily> families_;
    std::map<std::string, std::size_t, std::less<>> positions_;
};

}  // namespace gtpgw::monitor
