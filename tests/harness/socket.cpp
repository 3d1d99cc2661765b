#include "tests/harness/socket.hpp"

#include <netinet/in.h>
#include <netinet/udp.h>
#include <sys/socket.h>

#include <cstring>
#include <future>
#include <stdexcept>

#include "tests/harness/sandbox.hpp"

namespace gtpgw::test {
namespace {

/// Every socket is AF_INET6, which takes IPv4 addresses in their mapped form.
struct KernelAddress {
    KernelAddress() = default;
    explicit KernelAddress(const SocketAddress& from) : value{.sin6_family = AF_INET6, .sin6_port = htons(from.port)} {
        std::memcpy(&value.sin6_addr, from.address.mapped().data(), sizeof value.sin6_addr);
    }

    sockaddr* get() { return reinterpret_cast<sockaddr*>(&value); }
    [[nodiscard]] SocketAddress decoded() const {
        return {IpAddress::from_bytes(value.sin6_addr.s6_addr), ntohs(value.sin6_port)};
    }

    sockaddr_in6 value{};
    socklen_t size = sizeof value;
};

std::string describe(const SocketAddress& where) {
    return where.address.to_string() + " port " + std::to_string(where.port);
}

Descriptor open_socket(const Namespace& host, int type) {
    const Namespace::Visit visit(host);
    Descriptor made(static_cast<int>(checked(socket(AF_INET6, type | SOCK_CLOEXEC, 0), "socket")));
    const timeval limit{.tv_sec = stretched(patience).count() / 1000};
    for (const int direction : {SO_RCVTIMEO, SO_SNDTIMEO}) {
        checked(setsockopt(made.get(), SOL_SOCKET, direction, &limit, sizeof limit), "setsockopt");
    }
    return made;
}

Descriptor bound_socket(const Namespace& host, int type, const SocketAddress& local) {
    Descriptor made = open_socket(host, type);
    KernelAddress address(local);
    checked(bind(made.get(), address.get(), address.size), "bind to " + describe(local));
    return made;
}

}  // namespace

UdpSocket::UdpSocket(const Namespace& host, const SocketAddress& local)
    : socket_(bound_socket(host, SOCK_DGRAM, local)) {}

void UdpSocket::send(const SocketAddress& to, const Bytes& data) const {
    KernelAddress address(to);
    checked(sendto(socket_.get(), data.data(), data.size(), 0, address.get(), address.size), "send to " + describe(to));
}

void UdpSocket::send_merged(const SocketAddress& to, const Bytes& data, std::size_t each) const {
    const auto segment = [&](int size) {
        checked(setsockopt(socket_.get(), SOL_UDP, UDP_SEGMENT, &size, sizeof size), "set UDP_SEGMENT");
    };
    segment(static_cast<int>(each));
    send(to, data);
    segment(0);
}

Datagram UdpSocket::receive() const {
    if (auto datagram = poll(patience)) return *datagram;
    throw std::runtime_error("no datagram arrived");
}

std::optional<Datagram> UdpSocket::poll(Duration limit) const {
    if (!readable(socket_.get(), limit)) return std::nullopt;
    Bytes data(65'536);
    KernelAddress from;
    data.resize(checked(recvfrom(socket_.get(), data.data(), data.size(), 0, from.get(), &from.size), "recvfrom"));
    return Datagram{from.decoded(), data};
}

TcpStream::TcpStream(const Namespace& host, const SocketAddress& to) : socket_(open_socket(host, SOCK_STREAM)) {
    KernelAddress address(to);
    checked(connect(socket_.get(), address.get(), address.size), "connect to " + describe(to));
}

void TcpStream::send(const Bytes& data) const {
    const auto sent = checked(::send(socket_.get(), data.data(), data.size(), MSG_NOSIGNAL), "send");
    if (static_cast<std::size_t>(sent) != data.size()) throw std::runtime_error("the TCP stream stalled");
}

Bytes TcpStream::receive(std::size_t size) const {
    Bytes data(size);
    data.resize(checked(recv(socket_.get(), data.data(), size, MSG_WAITALL), "recv"));
    return data;
}

TcpListener::TcpListener(const Namespace& host, const SocketAddress& local)
    : socket_(bound_socket(host, SOCK_STREAM, local)) {
    checked(listen(socket_.get(), 8), "listen");
}

TcpStream TcpListener::accept() const {
    const auto connected = checked(accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC), "accept");
    return TcpStream(Descriptor(static_cast<int>(connected)));
}

testing::AssertionResult carries_bulk(const Namespace& client, const Namespace& server, SocketAddress address,
                                      std::size_t size) {
    static std::uint16_t last_port = 5000;
    if (address.port == 0) address.port = ++last_port;
    const TcpListener listener(server, address);
    const TcpStream near(client, address);
    const TcpStream far = listener.accept();
    const Bytes data = pattern(size);
    for (const auto& [from, to] : {std::pair(&near, &far), std::pair(&far, &near)}) {
        [[maybe_unused]] const auto sent = std::async(std::launch::async, &TcpStream::send, from, std::cref(data));
        if (const Bytes received = to->receive(size); received != data) {
            return testing::AssertionFailure() << received.size() << " of " << size << " bytes came "
                                               << (from == &near ? "up" : "down") << ", or they were changed";
        }
    }
    return testing::AssertionSuccess();
}

}  // namespace gtpgw::test
