// One value of a network's --host-port: ports of the host that its subscribers may reach.
#pragma once

#include <optional>

#include <gtpgw/address.hpp>

namespace gtpgw::wire {

/// Written `PROTOCOL[/PORT[-PORT]][@ADDRESS]`.
struct HostPort {
    std::uint8_t protocol = 0;  ///< IPv4's number for ICMP stands for both families'.
    std::uint16_t first = 0;
    std::uint16_t last = UINT16_MAX;
    std::optional<IpAddress> address;  ///< Nothing for the network's gateway addresses.

    /// Throws Error.
    static HostPort parse(std::string_view text);
    /// What opens the way for one packet, or nothing if its protocol cannot be opened.
    static std::optional<HostPort> for_packet(const IpAddress& destination, std::uint8_t protocol, std::uint16_t port);

    [[nodiscard]] std::uint8_t protocol_in(Family family) const;
    [[nodiscard]] std::string to_string() const;
};

/// The one spelling in which such a value is stored and shown. Throws Error.
inline std::string normal_host_port(std::string_view text) {
    return HostPort::parse(text).to_string();
}

}  // namespace gtpgw::wire
