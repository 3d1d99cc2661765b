// Ordinary sockets inside a namespace. No call waits longer than its limit, or than `patience`.
#pragma once

#include <optional>

#include "tests/harness/namespace.hpp"
#include "tests/harness/packet.hpp"

namespace gtpgw::test {

struct SocketAddress {
    IpAddress address;
    std::uint16_t port = 0;

    bool operator==(const SocketAddress&) const = default;
};

struct Datagram {
    SocketAddress from;
    Bytes data;
};

class UdpSocket {
public:
    UdpSocket(const Namespace& host, const SocketAddress& local);

    void send(const SocketAddress& to, const Bytes& data) const;
    /// Datagrams of `each` bytes, in one merged packet (UDP GSO).
    void send_merged(const SocketAddress& to, const Bytes& data, std::size_t each) const;
    /// Throws if nothing comes.
    Datagram receive() const;
    std::optional<Datagram> poll(Duration limit = {}) const;

private:
    Descriptor socket_;
};

class TcpStream {
public:
    /// Connects, or throws.
    TcpStream(const Namespace& host, const SocketAddress& to);
    explicit TcpStream(Descriptor connected) : socket_(std::move(connected)) {}

    /// Sends no more than the socket buffers hold, unless another thread reads.
    void send(const Bytes& data) const;
    /// Fewer bytes than asked for only if the stream ends or stalls.
    [[nodiscard]] Bytes receive(std::size_t size) const;

private:
    Descriptor socket_;
};

class TcpListener {
public:
    TcpListener(const Namespace& host, const SocketAddress& local);

    /// Throws if nobody connects.
    [[nodiscard]] TcpStream accept() const;

private:
    Descriptor socket_;
};

/// Whether a TCP connection carries this many bytes each way, unharmed. Port 0 stands for one not yet used.
testing::AssertionResult carries_bulk(const Namespace& client, const Namespace& server, SocketAddress address,
                                      std::size_t size = 1 << 20);

}  // namespace gtpgw::test
