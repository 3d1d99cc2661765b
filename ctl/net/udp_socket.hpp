// A non-blocking UDP socket on one local address.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include <gtpgw/address.hpp>
#include <gtpgw/descriptor.hpp>

namespace gtpgw::net {

struct Datagram {
    IpAddress sender;
    std::uint16_t port = 0;
    std::uint8_t tos = 0;             ///< Or the IPv6 traffic class.
    std::span<std::uint8_t> payload;  ///< In the caller's buffer, and cut to its size.
};

class UdpSocket {
public:
    /// The host need not have the address yet. Port 0 picks a free one. Throws `conflict` if the port is taken.
    UdpSocket(const IpAddress& address, std::uint16_t port);

    [[nodiscard]] int fd() const { return fd_.get(); }
    [[nodiscard]] const IpAddress& address() const { return address_; }
    [[nodiscard]] std::uint16_t port() const { return port_; }

    /// False, with errno set, if the kernel refuses the datagram or has no room for it.
    bool send_to(const IpAddress& peer, std::uint16_t port, std::span<const std::uint8_t> payload,
                 std::uint8_t tos = 0);
    /// Nothing if no datagram waits.
    std::optional<Datagram> receive(std::span<std::uint8_t> buffer);

private:
    Descriptor fd_;
    IpAddress address_;
    std::uint16_t port_;
};

}  // namespace gtpgw::net
