// A non-blocking UDP socket on one local address, or on all of one family.
#pragma once

#include "ctl/net/datagrams.hpp"

namespace gtpgw::net {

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
    /// The same from one of the host's addresses, for a socket that listens on all of them.
    bool send_from(const IpAddress& local, const IpAddress& peer, std::uint16_t port,
                   std::span<const std::uint8_t> payload);
    /// Nothing if no datagram waits.
    std::optional<Datagram> receive(std::span<std::uint8_t> buffer);

    void set_receive_buffer(int bytes) { net::set_receive_buffer(fd_, bytes); }
    /// Whether IPv4 datagrams that fit the route get DF. Longer ones leave in fragments either way.
    void set_dont_fragment(bool wanted);

private:
    Descriptor fd_;
    IpAddress address_;
    std::uint16_t port_;
    bool dont_fragment_ = true;
};

}  // namespace gtpgw::net
