#include "ctl/wire/host_port.hpp"

#include <netinet/in.h>

#include <algorithm>
#include <utility>

#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::wire {
namespace {

struct HostProtocol {
    std::string_view name;
    std::uint8_t number;
    bool has_ports = false;
};

constexpr std::array<HostProtocol, 6> kHostProtocols{{
    {"tcp", IPPROTO_TCP, true},
    {"udp", IPPROTO_UDP, true},
    {"sctp", IPPROTO_SCTP, true},
    {"icmp", IPPROTO_ICMP},
    {"esp", IPPROTO_ESP},
    {"gre", IPPROTO_GRE},
}};

/// Removes the separator and what follows it from the text, and returns the latter.
std::optional<std::string_view> take_after(std::string_view& text, char separator) {
    const std::size_t at = text.find(separator);
    if (at == std::string_view::npos) return std::nullopt;
    return std::exchange(text, text.substr(0, at)).substr(at + 1);
}

}  // namespace

HostPort HostPort::parse(std::string_view text) {
    std::string_view name = text;
    const auto address = take_after(name, '@');
    auto ports = take_after(name, '/');
    const auto* known =
        std::ranges::find_if(kHostProtocols, [&](const HostProtocol& each) { return same_word(each.name, name); });
    if (known == kHostProtocols.end() || (ports && !known->has_ports)) {
        fail(ErrorCode::invalid,
             "{} is not a port of the host; write tcp, udp or sctp with an optional /PORT or /FIRST-LAST, or icmp, esp "
             "or gre, and then an optional @ADDRESS",
             quote(text));
    }
    HostPort result{.protocol = known->number};
    if (ports) {
        const auto last = take_after(*ports, '-');
        result.first = parse_unsigned(*ports, 1, UINT16_MAX);
        result.last = last ? parse_unsigned(*last, result.first, UINT16_MAX) : result.first;
    }
    if (address) {
        const IpAddress own = result.address.emplace(IpAddress::parse(*address));
        if (own.is_unspecified() || own.is_multicast() || own.is_loopback() || own.is_link_local())
            fail(ErrorCode::invalid, "no subscriber can send to {}; name another of the host's addresses", own);
    }
    return result;
}

std::optional<HostPort> HostPort::for_packet(const IpAddress& destination, std::uint8_t protocol, std::uint16_t port) {
    for (const HostProtocol& known : kHostProtocols) {
        const HostPort whole{.protocol = known.number, .address = destination};
        if (whole.protocol_in(destination.family()) != protocol || (known.has_ports && port == 0)) continue;
        return known.has_ports ? HostPort{known.number, port, port, destination} : whole;
    }
    return std::nullopt;
}

std::uint8_t HostPort::protocol_in(Family family) const {
    return protocol == IPPROTO_ICMP && family == Family::ipv6 ? std::uint8_t{IPPROTO_ICMPV6} : protocol;
}

std::string HostPort::to_string() const {
    std::string text(std::ranges::find(kHostProtocols, protocol, &HostProtocol::number)->name);
    if (first != 0) text += first == last ? fmt::format("/{}", first) : fmt::format("/{}-{}", first, last);
    return address ? fmt::format("{}@{}", text, *address) : text;
}

}  // namespace gtpgw::wire
