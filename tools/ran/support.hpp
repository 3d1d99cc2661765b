// What the demo and the benchmark both need of the operating system, and the packets that they make up.
#pragma once

#include <fcntl.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/socket.h>

#include <string>
#include <system_error>
#include <vector>

#include <gtpgw/address.hpp>
#include <gtpgw/descriptor.hpp>

namespace gtpgw::tools {

using Bytes = std::vector<std::uint8_t>;

template <typename Number>
Number checked(Number result, const std::string& what) {
    if (result < 0) throw std::system_error(errno, std::generic_category(), what);
    return result;
}

/// Sockets that the thread makes from now on belong to the network namespace of this file.
inline void enter_namespace(const std::string& path) {
    const Descriptor file(checked(::open(path.c_str(), O_RDONLY | O_CLOEXEC), path));
    checked(::setns(file.get(), CLONE_NEWNET), path);
}

inline sockaddr_in socket_name(const IpAddress& address, std::uint16_t port) {
    return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(address.to_ipv4())}};
}

inline Descriptor bound_udp_socket(const IpAddress& address, std::uint16_t port) {
    Descriptor socket(checked(::socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), "socket"));
    const int size = 4 << 20;
    checked(::setsockopt(socket.get(), SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof size), "SO_RCVBUFFORCE");
    const sockaddr_in name = socket_name(address, port);
    checked(::bind(socket.get(), reinterpret_cast<const sockaddr*>(&name), sizeof name), "bind");
    return socket;
}

inline void append_words(Bytes& bytes, std::initializer_list<std::size_t> words) {
    for (const std::uint32_t word : words)
        for (const unsigned shift : {24U, 16U, 8U, 0U}) bytes.push_back(word >> shift);
}

/// IPv4 with DF, and UDP without a checksum.
inline Bytes udp_packet(const IpAddress& from, std::uint16_t from_port, const IpAddress& to, std::uint16_t to_port,
                        const Bytes& payload) {
    Bytes packet;
    append_words(packet, {0x4500'0000 | (28 + payload.size()), 0x4000, 0x4011'0000, from.to_ipv4(), to.to_ipv4()});
    std::uint32_t sum = 0;
    for (std::size_t i = 0; i < packet.size(); i += 2) sum += packet[i] << 8U | packet[i + 1];
    sum = 0xffff - (1 + (sum - 1) % 0xffff);
    packet[10] = sum >> 8U;
    packet[11] = sum;
    append_words(packet, {std::size_t{from_port} << 16U | to_port, (8 + payload.size()) << 16U});
    packet.insert(packet.end(), payload.begin(), payload.end());
    return packet;
}

}  // namespace gtpgw::tools
