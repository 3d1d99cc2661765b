// The tunnels' packets over AF_XDP. Signalling, multicast, fragments and other interfaces stay with the UDP sockets.
#include <gtpgw/ran.hpp>

#include "ctl/lib/ran/engine.hpp"
#include "ctl/lib/ran/transport.hpp"
#include "ctl/lib/ran/xdp/next_hops.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/udp_packet.hpp"
#include "loader/xsk/steering.hpp"

namespace gtpgw::ran {
namespace {

class XdpTransport final : public Transport {
public:
    XdpTransport(const Options& options, const XdpOptions& xdp)
        : Transport(options),
          steering_(xdp.interface, xdp.generic, options.listening_port, options.limits.tunnels),
          next_hops_(steering_.ifindex(), ipsec_) {
        headers_.reserve(wire::kEthernetHeaderSize + wire::ip_header_size(Family::ipv6) + wire::kUdpHeaderSize);
        std::uint64_t token = kFirstForeignToken;
        for (const loader::XskSocket& socket : steering_.sockets())
            if (!poller().watch(socket.fd(), token++)) fail_errno(errno, "cannot watch an AF_XDP socket");
        if (ipsec_.fd() >= 0 && !poller().watch(ipsec_.fd(), kIpsecToken))
            fail_errno(errno, "cannot watch the IPsec policies");
        obey_inbound_policies();
    }

    void receive(const epoll_event& event, Engine& engine) override {
        if (event.data.u64 < kFirstForeignToken) return Transport::receive(event, engine);
        if (event.data.u64 == kIpsecToken) return follow_ipsec();
        loader::XskSocket& socket = steering_.sockets()[event.data.u64 - kFirstForeignToken];
        const auto frames = socket.receive(frames_);
        for (const auto frame : frames) take_frame(frame, engine);
        socket.recycle();
        received_ += frames.size();
        if (frames.size() == frames_.size()) poller().wake();
    }

    bool flush() override {
        const bool is_done = sender().flush();
        return Transport::flush() && is_done;
    }

    void add_counts(Statistics& statistics) const override {
        Transport::add_counts(statistics);
        for (const loader::XskSocket& socket : steering_.sockets()) {
            statistics.drops[Drop::receive_overflow] += socket.receive_drops();
            statistics.drops[Drop::send_failed] += socket.send_drops();
        }
        statistics.drops[Drop::malformed] += malformed_;
        statistics.xdp_received = received_;
        statistics.xdp_sent = sent_;
    }

    bool has_room() override { return sender().has_room() && Transport::has_room(); }

    void send(const Route& route, const Envelope& envelope, const wire::GtpuMessage& message) override {
        const bool may_bypass = envelope.flow && route.next_hop && fits(route, message) &&
                                route.mtu + wire::kEthernetHeaderSize <= sender().largest_frame();
        // Each way is emptied before the other is taken, so that a tunnel's packets keep their order.
        if (may_bypass && (is_queue_empty() || Transport::flush())) return send_frame(route, envelope, message);
        sender().flush();
        Transport::send(route, envelope, message);
    }

    bool review(Route& route, std::uint16_t port) override {
        follow_ipsec();
        const auto answer = next_hops_.find(options().addresses[route.local], route.peer, port);
        route.next_hop = answer.mac;
        return Transport::review(route, port) && !answer.is_pending;
    }

    void steer(LocalId local, Teid teid, bool is_ours) override {
        steering_.steer({options().addresses[local], teid}, is_ours);
    }

private:
    static constexpr std::uint64_t kIpsecToken = 2 * kFirstForeignToken;

    void follow_ipsec() {
        if (ipsec_.catch_up()) obey_inbound_policies();
    }

    /// Only the kernel can tell whether a policy lets a packet in.
    void obey_inbound_policies() {
        steering_.pause(!ipsec_.protected_senders(options().addresses, std::array{options().listening_port}).empty());
    }

    loader::XskSocket& sender() { return steering_.sockets().front(); }

    /// The program has seen a whole Ethernet, IP, UDP and GTP header, and one of our addresses.
    void take_frame(std::span<std::uint8_t> frame, Engine& engine) {
        const auto packet = frame.subspan(wire::kEthernetHeaderSize);
        const auto udp = wire::decode_udp(packet);
        const auto& addresses = options().addresses;
        const auto local = udp ? std::ranges::find(addresses, udp->ends.destination) : addresses.end();
        if (local == addresses.end() || udp->payload.size() < 2) return void(++malformed_);
        const std::size_t headers = udp->payload.data() - packet.data();
        if (local->is_ipv4() && wire::internet_checksum(packet.first(headers - wire::kUdpHeaderSize)) != 0)
            return void(++malformed_);
        if (!wire::has_right_udp_checksum(
                {udp->ends.source, *local, IPPROTO_UDP},
                packet.subspan(headers - wire::kUdpHeaderSize, wire::kUdpHeaderSize + udp->payload.size())))
            return void(++malformed_);
        const Arrival arrival{.local = static_cast<LocalId>(local - addresses.begin()),
                              .sender = udp->ends.source,
                              .port = udp->ends.source_port,
                              .tos = udp->ends.tos,
                              .datagram = packet.subspan(headers, udp->payload.size())};
        // Packets that came in fragments wait at the UDP socket, and an End Marker must not overtake them.
        if (wire::GtpuType{arrival.datagram[1]} == wire::GtpuType::end_marker)
            Transport::receive({.events = EPOLLIN, .data = {.u64 = token_of(arrival.local, options().listening_port)}},
                               engine);
        engine.receive(arrival);
    }

    void send_frame(const Route& route, const Envelope& envelope, const wire::GtpuMessage& message) {
        const IpAddress& local = options().addresses[route.local];
        const std::size_t size = wire::encoded_size(message);
        wire::start_udp_frame(
            headers_, {local, route.peer, source_port(route.local, *envelope.flow), envelope.port, envelope.tos}, size);
        std::ranges::copy(steering_.mac(), std::ranges::copy(*route.next_hop, headers_.begin()).out);

        const auto frame = sender().push(headers_.size() + size);
        std::ranges::copy(headers_, frame.begin());
        wire::write_gtpu(frame.last(size), message);
        if (!local.is_ipv4())
            wire::set_message_checksum({local, route.peer, IPPROTO_UDP}, frame.last(wire::kUdpHeaderSize + size));
        ++sent_;
    }

    loader::Steering steering_;
    net::IpsecPolicies ipsec_;
    NextHops next_hops_;
    std::array<loader::XskSocket::Frame, 256> frames_;
    std::vector<std::uint8_t> headers_;
    std::uint64_t received_ = 0;
    std::uint64_t sent_ = 0;
    std::uint64_t malformed_ = 0;
};

}  // namespace

Layer::Layer(const Options& options, const XdpOptions& xdp, Listener& listener)
    : Layer(std::make_unique<XdpTransport>(options, xdp), options, listener) {}

}  // namespace gtpgw::ran
