// A non-blocking UDP socket on one local address.
#pragma once

#include <cstdint>
#include <memory>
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
    std::uint32_t ifindex = 0;        ///< The interface that it came in by.
    bool truncated = false;           ///< It was cut.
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

    /// Past net.core.rmem_max if the process has CAP_NET_ADMIN, and otherwise up to it.
    void set_receive_buffer(int bytes);
    /// Whether IPv4 datagrams that fit the route get DF. Longer ones leave in fragments either way.
    void set_dont_fragment(bool wanted);

private:
    Descriptor fd_;
    IpAddress address_;
    std::uint16_t port_;
    bool dont_fragment_ = true;
};

/// Room for several datagrams, which one system call fills. It may serve any number of sockets.
class DatagramBatch {
public:
    DatagramBatch(std::size_t count, std::size_t longest);
    ~DatagramBatch();
    DatagramBatch(const DatagramBatch&) = delete;
    DatagramBatch& operator=(const DatagramBatch&) = delete;

    /// What waits, in order. It lasts until the next call.
    std::span<const Datagram> receive(UdpSocket& socket);

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace gtpgw::net
