#include "ctl/daemon/slow_path/refeeder.hpp"

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/ip.hpp"

namespace gtpgw::daemon {

void Refeeder::feed_core(const gtpgw_refeed& how, std::span<const std::uint8_t> packet) {
    frame_.clear();
    wire::append_ethernet_header(frame_, !packet.empty() && packet[0] >> 4U == 6 ? Family::ipv6 : Family::ipv4);
    wire::append_bytes(frame_, packet);
    run(how);
}

bool Refeeder::feed_access(const wire::UdpEnds& ends, std::span<const std::uint8_t> message,
                           std::uint32_t released_by) {
    wire::start_udp_frame(frame_, ends, message.size());  // The program does not look at the checksum.
    wire::append_bytes(frame_, message);
    return run({.rule = released_by});
}

bool Refeeder::run(const gtpgw_refeed& how) {
    const loader::Datapath::RunResult result = datapath_.run(how, frame_);
    if (result.ifindex != 0) transmit(result.ifindex, 0, frame_);
    return result.passed;
}

void Refeeder::transmit(std::uint32_t ifindex, std::uint16_t vlan, std::span<const std::uint8_t> frame) {
    net::Egress egress{.ifindex = ifindex, .vlan = vlan};
    MacAddress destination{};
    std::copy_n(frame.begin(), destination.size(), destination.begin());
    std::copy_n(frame.begin() + destination.size(), egress.source.size(), egress.source.begin());
    if (!socket_.send(egress, destination, frame)) datapath_.count(GTPGW_DROP_send_failed);
}

}  // namespace gtpgw::daemon
