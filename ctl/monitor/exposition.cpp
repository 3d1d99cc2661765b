#include "ctl/monitor/exposition.hpp"

#include <prometheus/text_serializer.h>

#include "ctl/wire/text.hpp"

namespace gtpgw::monitor {

prometheus::ClientMetric& Exposition::add(prometheus::MetricType type, std::string_view name, std::string_view help,
                                          Labels labels) {
    const auto [position, is_new] = positions_.try_emplace(std::string(name), families_.size());
    if (is_new) families_.push_back({std::string(name), std::string(help), type, {}});
    prometheus::ClientMetric& sample = families_[position->second].metric.emplace_back();
    // The library escapes quotes and backslashes, but one byte that is not UTF-8 makes Prometheus refuse the scrape.
    for (const auto& [label, value] : labels) sample.label.push_back({std::string(label), wire::printable(value)});
    return sample;
}

void Exposition::counter(std::string_view name, std::string_view help, double value, Labels labels) {
    add(prometheus::MetricType::Counter, name, help, labels).counter.value = value;
}

void Exposition::gauge(std::string_view name, std::string_view help, double value, Labels labels) {
    add(prometheus::MetricType::Gauge, name, help, labels).gauge.value = value;
}

std::string Exposition::text() const {
    return prometheus::TextSerializer().Serialize(families_);
}

}  // namespace gtpgw::monitor
