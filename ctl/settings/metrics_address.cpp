#include "ctl/settings/metrics_address.hpp"

#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::settings {

std::optional<MetricsAddress> MetricsAddress::parse(std::string_view text) {
    constexpr std::string_view kDefaultPort = ":12152";
    std::string full(text);
    if (full.find_first_not_of("0123456789") == std::string::npos) full.insert(0, "localhost:");
    if (full.find(':') != full.rfind(':') && !full.starts_with('[')) full = '[' + full + ']';
    if (full.find(':') == std::string::npos || full.ends_with(']')) full += kDefaultPort;
    if (full.starts_with(':')) full.insert(0, "0.0.0.0");
    const std::size_t host_size = full.find(':');
    if (wire::same_word(full.substr(0, host_size), "localhost")) full.replace(0, host_size, "127.0.0.1");
    try {
        return MetricsAddress{ListenAddress::parse(full)};
    } catch (const Error&) {
        return std::nullopt;
    }
}

}  // namespace gtpgw::settings
