// IP packets: reading them, and answering solicitations.
#include "ctl/wire/ip.hpp"

#include "ctl/wire/discovery.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace gtpgw::fuzz {
namespace {

/// With its checksum put right, which chance would never do.
void check_solicitation(Input bytes, const wire::IpPacket& packet) {
    std::vector<std::uint8_t> mended(bytes.begin(), bytes.end());
    if (packet.header.protocol == 58 && packet.payload.size() >= 4) {
        const auto offset = static_cast<std::size_t>(packet.payload.data() - bytes.data());
        wire::set_message_checksum(packet.header, std::span(mended).subspan(offset, packet.payload.size()));
    }
    static const wire::Advertised advertised{.prefix = IpPrefix::parse("fd00:45:0:1::/64"), .mtu = 1400};
    static const std::array gateways{IpAddress::parse("fd00:45::1")};
    if (const auto answer = wire::answer_solicitation(mended, advertised, gateways)) {
        require(wire::decode_ip(*answer).has_value(), "an advertisement is a packet");
    }
}

}  // namespace

void run(Input bytes) {
    const auto packet = wire::decode_ip(bytes);
    if (!packet) return;
    require(is_within(packet->payload, bytes), "the payload lies in the packet");
    check_solicitation(bytes, *packet);
}

}  // namespace gtpgw::fuzz
