#include "ctl/settings/listen_address.hpp"

#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::settings {

ListenAddress ListenAddress::parse(std::string_view text) {
    const auto colon = text.rfind(':');
    std::string_view host = text.substr(0, colon);
    const bool bracketed = host.starts_with('[') && host.ends_with(']');
    if (colon == std::string_view::npos || (!bracketed && host.find(':') != std::string_view::npos)) {
        fail(ErrorCode::invalid, "{} is neither ADDRESS:PORT nor [ADDRESS]:PORT", wire::quote(text));
    }
    if (bracketed) host = host.substr(1, host.size() - 2);
    return {IpAddress::parse(host), wire::parse_number<std::uint16_t, UINT16_MAX, 1>(text.substr(colon + 1))};
}

std::string ListenAddress::to_string() const {
    return address.is_ipv4() ? fmt::format("{}:{}", address, port) : fmt::format("[{}]:{}", address, port);
}

}  // namespace gtpgw::settings
