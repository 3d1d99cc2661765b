// Samples gathered into Prometheus's text format.
#pragma once

#include <prometheus/metric_family.h>

#include <map>
#include <string>
#include <vector>

#include "ctl/core/metrics.hpp"

namespace gtpgw::monitor {

class Exposition final : public core::Metrics {
public:
    void counter(std::string_view name, std::string_view help, double value, Labels labels) override;
    void gauge(std::string_view name, std::string_view help, double value, Labels labels) override;

    [[nodiscard]] std::string text() const;

private:
    prometheus::ClientMetric& add(prometheus::MetricType type, std::string_view name, std::string_view help,
                                  Labels labels);

    std::vector<prometheus::MetricFamily> families_;
    std::map<std::string, std::size_t, std::less<>> positions_;
};

}  // namespace gtpgw::monitor
