#include "ctl/slow_path/reinjector.hpp"

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/ip.hpp"

namespace gtpgw::slow_path {

void Reinjector::from_core(const gtpgw_reinjection& how, std::span<const std::uint8_t> packet) {
    frame_.clear();
    wire::append_ethernet_header(frame_, !packet.empty() && packet[0] >> 4U == 6 ? Family::ipv6 : Family::ipv4);
    wire::append_bytes(frame_, packet);
    datapath_.inject(how, frame_);
}

bool Reinjector::from_access(const wire::UdpEnds& ends, std::span<const std::uint8_t> message) {
    wire::start_udp_frame(frame_, ends, message.size());  // The program does not look at the checksum.
    wire::append_bytes(frame_, message);
    return datapath_.inject({}, frame_) == GTPGW_INJECTION_PASSED;
}

bool Reinjector::feed_again(const gtpgw_reinjection& how, std::span<const std::uint8_t> frame) {
    const gtpgw_injection_end end = datapath_.inject(how, frame);
    if (end == GTPGW_INJECTION_PASSED) datapath_.count(GTPGW_DROP_no_session);  // Its local address has gone.
    return end == GTPGW_INJECTION_WAITS;
}

}  // namespace gtpgw::slow_path
