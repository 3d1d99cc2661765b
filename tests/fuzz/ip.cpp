// IP packets, after a first byte that chooses an MTU: reading, fragmenting, and answering solicitations.
#include "ctl/wire/ip.hpp"

#include <algorithm>

#include "ctl/wire/discovery.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace gtpgw::fuzz {
namespace {

void check_fragments(Input bytes, const std::optional<wire::IpPacket>& whole, std::size_t mtu) {
    const auto pieces = wire::fragment_ip(bytes, mtu, 1);
    if (pieces.empty()) return;
    require(whole.has_value(), "a damaged packet has no fragments");
    std::vector<std::uint8_t> joined;
    for (const auto& piece : pieces) {
        const auto fragment = wire::decode_ip(piece);
        require(fragment && piece.size() <= mtu, "a fragment is a packet that fits");
        const std::size_t fragment_header = fragment.value().header.source.is_ipv4() ? 0 : 8;
        std::ranges::copy(fragment.value().payload.subspan(fragment_header), std::back_inserter(joined));
    }
    require(std::ranges::equal(joined, whole.value().payload), "the fragments hold the payload");
}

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

void run(Input input) {
    if (input.empty()) return;
    const Input bytes = input.subspan(1);
    const auto packet = wire::decode_ip(bytes);
    check_fragments(bytes, packet, input[0]);
    if (!packet) return;
    require(is_within(packet->payload, bytes), "the payload lies in the packet");
    check_solicitation(bytes, *packet);
}

}  // namespace gtpgw::fuzz
