#include "ctl/cluster/echo_probe.hpp"

#include <array>

#include "ctl/wire/gtpu.hpp"

namespace gtpgw::cluster {
namespace {

constexpr std::chrono::milliseconds kProbeInterval{100};
constexpr unsigned kRoundsForSilence = 5;

bool has_echo_from(const IpAddress& target, net::UdpSocket& socket) {
    constexpr int kMostDatagrams = 64;
    std::array<std::uint8_t, 256> buffer{};
    bool has_echo = false;
    for (int count = 0; count < kMostDatagrams; ++count) {
        const auto datagram = socket.receive(buffer);
        if (!datagram) break;
        const auto message = wire::decode_gtpu(datagram->payload);
        if (datagram->sender == target && message && message->type == wire::GtpuType::echo_response) has_echo = true;
    }
    return has_echo;
}

}  // namespace

EchoProbe::EchoProbe(const Context& context)
    : context_(context), timer_(context.loop.every(kProbeInterval, [this] { probe(); })) {
    for (const IpAddress& local : context.attachment.locals) {
        targets_.emplace_back(local, net::UdpSocket(local.is_ipv4() ? IpAddress::from_ipv4(0) : IpAddress(), 0));
    }
}

bool EchoProbe::is_silent() const {
    return silent_rounds_ > kRoundsForSilence;
}

void EchoProbe::probe() {
    silent_rounds_ = std::min(silent_rounds_, kRoundsForSilence) + 1;
    for (auto& [target, socket] : targets_) {
        if (has_echo_from(target, socket)) silent_rounds_ = 0;
        socket.send_to(target, context_.gateway.settings().port, wire::encode_echo_request(++sequence_));
    }
}

}  // namespace gtpgw::cluster
