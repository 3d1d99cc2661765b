#include "ctl/slow_path/reinjector.hpp"

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/ip.hpp"

namespace gtpgw::slow_path {

Reinjector::Reinjector(net::Loop& loop, host::Routing& routing, tables::Datapath& datapath, HeldCounts& counts)
    : datapath_(datapath), sender_(loop, routing, datapath, counts, std::bind_front(&Reinjector::feed_again, this)) {}

void Reinjector::from_core(const gtpgw_reinjection& how, std::span<const std::uint8_t> packet) {
    frame_.clear();
    wire::append_ethernet_header(frame_, !packet.empty() && packet[0] >> 4U == 6 ? Family::ipv6 : Family::ipv4);
    wire::append_bytes(frame_, packet);
    run(how, frame_);
}

bool Reinjector::from_access(const wire::UdpEnds& ends, std::span<const std::uint8_t> message) {
    wire::start_udp_frame(frame_, ends, message.size());  // The program does not look at the checksum.
    wire::append_bytes(frame_, message);
    return run({}, frame_);
}

void Reinjector::feed_again(const gtpgw_reinjection& how, std::span<const std::uint8_t> frame) {
    if (run(how, frame)) datapath_.count(GTPGW_DROP_no_session);  // Its tunnel or its local address has gone.
}

bool Reinjector::run(const gtpgw_reinjection& how, std::span<const std::uint8_t> frame) {
    const tables::Datapath::RunResult result = datapath_.run(how, frame);
    if (result.departure != nullptr) sender_.send(result, how, frame);
    return result.passed;
}

}  // namespace gtpgw::slow_path
