#include "ctl/lib/ran/transport.hpp"

#include <net/if.h>
#include <netinet/udp.h>
// It must follow the C library's definition of timespec.
#include <linux/errqueue.h>

#include "ctl/lib/ran/engine.hpp"
#include "ctl/lib/ran/sockets.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/ip.hpp"

namespace gtpgw::ran {
namespace {

/// Each needs a socket. This many spread the load over a peer's queues, and still leave batches to send.
constexpr std::size_t kSourcePorts = 16;
constexpr int kBatchesPerEvent = 4;
constexpr std::size_t kBatchSize = 64;
/// Holds what GRO has merged. The odd part keeps the buffers from sharing cache sets.
constexpr std::size_t kBufferSize = 0x10000 + 320;

[[noreturn]] void fail_to_listen(const IpAddress& address, std::uint16_t port) {
    if (errno == EADDRINUSE) {
        fail(ErrorCode::conflict, "UDP port {0} of {1} is in use; stop what holds it (see `ss -ulpn sport = {0}`)",
             port, address);
    }
    if (errno == EADDRNOTAVAIL)
        fail(ErrorCode::unavailable, "this host does not have the address {}; add it first", address);
    fail_errno(errno, "cannot listen on UDP port {} of {}", port, address);
}

}  // namespace

Transport::Transport(const Options& options)
    : options_(options),
      batch_(kBatchSize, kBufferSize),
      queue_(options.offloads),
      next_membership_(options.addresses.size()) {
    check_options(options);
    for (const IpAddress& address : options.addresses) {
        const std::uint64_t token = token_of(locals_.size(), options.listening_port);
        Local& local = locals_.emplace_back(Local{.interface = interface_of(address)});
        local.listener =
            (sockets_[token] = open_unicast(address, options.listening_port, local.interface, options.offloads)).get();
        if (local.listener < 0 || !poller_.watch(local.listener, token))
            fail_to_listen(address, options.listening_port);
        local.probe = open_unicast(address, 0, local.interface, false);
        if (!local.probe) fail_errno(errno, "cannot open a UDP socket on {}", address);
    }
}

void Transport::receive(const epoll_event& event, Engine& engine) {
    const std::uint64_t token = event.data.u64;
    const auto local = static_cast<LocalId>(token >> 16U);
    for (int batch = 0; batch < kBatchesPerEvent; ++batch) {
        const auto found = sockets_.find(token);
        if (found == sockets_.end()) return;
        const int socket = found->second.get();
        const bool has_errors = (event.events & EPOLLERR) != 0 && take_errors(found->second, local, engine);
        if (!take_datagrams(socket, local, engine) && !has_errors) return;
    }
    poller_.wake();  // A loop that waits for edges would not come back for the rest.
}

bool Transport::take_datagrams(int socket, LocalId local, Engine& engine) {
    const auto messages = batch_.receive(socket);
    // Any other failure is that of an ICMP error, which the call has now cleared.
    if (messages.empty()) return errno != EAGAIN;
    for (mmsghdr& message : messages) {
        const auto merged = net::Datagram::of(message);
        const std::size_t segment = net::find_control<int>(message.msg_hdr, SOL_UDP, UDP_GRO).value_or(kBufferSize);
        auto rest = merged.payload;
        do {
            const auto datagram = rest.first(std::min(segment, rest.size()));
            rest = rest.subspan(datagram.size());
            engine.receive({local, merged.sender, merged.port, merged.tos, datagram});
        } while (!rest.empty());
    }
    return messages.size() == kBatchSize;
}

bool Transport::take_errors(const Descriptor& socket, LocalId local, Engine& engine) {
    if (local >= locals_.size()) return false;  // A membership's socket sends nothing.
    const IpAddress& own = options_.addresses[local];
    // Only for this call, since it makes every datagram cost more.
    net::ask_for_links(socket, own.family(), true);
    const auto messages = batch_.receive(socket.get(), MSG_ERRQUEUE);
    net::ask_for_links(socket, own.family(), false);
    for (mmsghdr& message : messages) {
        const auto report = net::Datagram::of(message);
        const IpAddress& peer = report.sender;
        const auto error = peer.is_ipv4()
                               ? net::find_control<sock_extended_err>(message.msg_hdr, IPPROTO_IP, IP_RECVERR)
                               : net::find_control<sock_extended_err>(message.msg_hdr, IPPROTO_IPV6, IPV6_RECVERR);
        // The kernel has checked that the quoted packet has this socket's address and port.
        if (!error || error->ee_errno != EMSGSIZE || error->ee_origin == SO_EE_ORIGIN_LOCAL) continue;
        // It has not checked that the error came from the backhaul.
        if (report.ifindex == locals_[local].interface || report.ifindex == routes_.interface_to(own, peer))
            engine.take_mtu_report(local, peer, error->ee_info);
    }
    return messages.size() == kBatchSize;
}

bool Transport::flush() {
    queue_.flush();
    return queue_.empty();
}

void Transport::add_counts(Statistics& statistics) const {
    std::uint64_t overflow = closed_overflow_;
    for (const auto& [token, socket] : sockets_) overflow += overflow_of(socket.get());
    statistics.drops[Drop::receive_overflow] += overflow;
    statistics.drops[Drop::send_failed] += queue_.failures();
}

bool Transport::has_room() {
    if (!queue_.has_room()) queue_.flush();
    return queue_.has_room();
}

bool Transport::fits(const Route& route, const wire::GtpuMessage& message) {
    return wire::ip_header_size(route.peer.family()) + wire::kUdpHeaderSize + wire::encoded_size(message) <= route.mtu;
}

const Transport::Port& Transport::source(LocalId local, std::uint32_t flow) const {
    const std::vector<Port>& sources = locals_[local].sources;
    return sources[flow % sources.size()];
}

void Transport::send(const Route& route, const Envelope& envelope, const wire::GtpuMessage& message) {
    const int socket = envelope.flow ? source(route.local, *envelope.flow).socket : locals_[route.local].listener;
    queue_.push(socket, net::SocketAddress::of(route.peer, envelope.port), envelope.tos, fits(route, message), message);
}

bool Transport::review(Route& route, std::uint16_t port) {
    route.mtu = routes_.unlearnt(probe_mtu(locals_[route.local].probe.get(), route.peer, port),
                                 options_.addresses[route.local], route.peer);
    return route.mtu != 0;
}

std::vector<Transport::Port> Transport::open_sources(LocalId local, std::uint16_t first, std::uint16_t last,
                                                     Sockets& opened) {
    std::vector<Port> sources;
    for (std::uint32_t port = first; port <= last && sources.size() < kSourcePorts; ++port) {
        const std::uint64_t token = token_of(local, port);
        auto found = sockets_.find(token);
        if (found == sockets_.end()) {
            Descriptor socket =
                open_unicast(options_.addresses[local], port, locals_[local].interface, options_.offloads);
            if (!socket && (errno == EADDRINUSE || errno == EACCES)) continue;
            if (!socket || !poller_.watch(socket.get(), token)) return {};
            found = opened.emplace(token, std::move(socket)).first;
        }
        sources.push_back({static_cast<std::uint16_t>(port), found->second.get()});
    }
    return sources;
}

Result<> Transport::use_source_ports(std::uint16_t first, std::uint16_t last) {
    if (!flush()) return Refusal::busy;
    Sockets opened;
    std::vector<std::vector<Port>> sources;
    for (LocalId local = 0; local < locals_.size(); ++local)
        if (sources.emplace_back(open_sources(local, first, last, opened)).empty()) return Refusal::system;

    sockets_.merge(opened);
    for (LocalId local = 0; local < locals_.size(); ++local) {
        for (const Port& old : std::exchange(locals_[local].sources, sources[local])) {
            if (old.port != options_.listening_port && std::ranges::count(sources[local], old.port, &Port::port) == 0)
                close(token_of(local, old.port));
        }
    }
    return {};
}

Result<LocalId> Transport::join(const IpAddress& group, const IpAddress& source, const std::string& interface) {
    const unsigned index = interface.empty() ? locals_.front().interface : ::if_nametoindex(interface.c_str());
    if (index == 0) {
        errno = ENODEV;
        return Refusal::system;
    }
    const IpAddress filter = source.is_unspecified() ? IpAddress() : source;
    for (auto& [id, known] : memberships_) {
        if (known.group != group || known.source != filter || known.interface != index) continue;
        ++known.users;
        return id;
    }
    const std::uint64_t token = token_of(next_membership_, 0);
    Descriptor socket = open_member(group, source, options_.listening_port, index, options_.offloads);
    if (!socket || !poller_.watch(socket.get(), token)) return Refusal::system;
    sockets_.emplace(token, std::move(socket));
    memberships_[next_membership_] = {group, filter, index, 1};
    return next_membership_++;
}

void Transport::leave(LocalId membership) {
    if (--memberships_[membership].users != 0) return;
    memberships_.erase(membership);
    close(token_of(membership, 0));
}

void Transport::close(std::uint64_t token) {
    closed_overflow_ += overflow_of(sockets_.at(token).get());
    sockets_.erase(token);
}

}  // namespace gtpgw::ran
