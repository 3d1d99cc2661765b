#include "ctl/core/metrics_address.hpp"

#include <algorithm>

#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::core {

std::optional<MetricsAddress> MetricsAddress::parse(std::string_view text) {
    std::string_view host = text;
    std::optional<std::string_view> port;
    if (text.find_first_not_of("0123456789") == std::string_view::npos) {
        host = "localhost";
        port = text;
    } else if (std::ranges::count(text, ':') == 1 || text.find("]:") != std::string_view::npos) {
        host = text.substr(0, text.rfind(':'));
        port = text.substr(host.size() + 1);
    }
    if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
    if (host.empty() && text.starts_with(':')) host = "0.0.0.0";
    try {
        return MetricsAddress{IpAddress::parse(wire::same_word(host, "localhost") ? "127.0.0.1" : host),
                              port ? wire::parse_number<std::uint16_t, 65'535, 1>(*port) : kMetricsPort};
    } catch (const Error&) {
        return std::nullopt;
    }
}

std::string MetricsAddress::to_string() const {
    return address.is_ipv4() ? fmt::format("{}:{}", address, port) : fmt::format("[{}]:{}", address, port);
}

}  // namespace gtpgw::core
