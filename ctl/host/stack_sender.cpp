#include "ctl/host/stack_sender.hpp"

#include <gtpgw/error.hpp>

namespace gtpgw::host {
namespace {

/// Policies could name any number of ports.
constexpr std::size_t kMostStackSockets = 128;

}  // namespace

net::UdpSocket& StackSender::socket_at(const IpAddress& local, std::uint16_t port) {
    if (const auto own = sockets_.find({local, port}); own != sockets_.end()) return own->second;
    if (net::UdpSocket* borrowed = port != 0 && finder_ ? finder_(local, port) : nullptr) return *borrowed;
    if (sockets_.size() >= kMostStackSockets) sockets_.clear();
    return sockets_.try_emplace({local, port}, local, port).first->second;
}

bool StackSender::send(const IpAddress& local, const IpAddress& peer, std::uint16_t port,
                       std::span<const std::uint8_t> payload, std::uint8_t tos) {
    try {
        net::UdpSocket& socket =
            socket_at(local, ipsec_.protection(local, peer, port).value_or(net::Protection{}).source_port);
        socket.set_dont_fragment(gateway_.settings().path_df);
        return socket.send_to(peer, port, payload, tos);
    } catch (const Error&) {
        return false;  // A line in the log for each packet would flood it.
    }
}

}  // namespace gtpgw::host
