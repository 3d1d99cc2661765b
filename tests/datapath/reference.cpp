#include "tests/datapath/reference.hpp"

#include <algorithm>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {
namespace reference {
namespace {

using Kind = Fate::Kind;

constexpr unsigned ect1 = 1;
constexpr unsigned congested = 3;

Fate drop(const char* reason) {
    return {Kind::dropped, reason};
}

bool is_in(const IpAddress& address, std::initializer_list<const char*> prefixes) {
    return std::ranges::any_of(prefixes, [&](const char* prefix) { return IpPrefix::parse(prefix).contains(address); });
}

bool is_pooled(const IpAddress& address) {
    return is_in(address, {"10.45.0.0/16", "fd00:45::/48"});
}

std::size_t fixed_size(Family family) {
    return family == Family::ipv4 ? 20 : 40;
}

std::size_t header_size(Family family, const Bytes& packet) {
    return family == Family::ipv4 ? (packet[0] & 15U) * 4 : 40;
}

/// The fields at the places that the family gives them, whatever the version field says.
Ip header_of(Family family, const Bytes& packet) {
    const auto address = [&](std::size_t at, std::size_t size) {
        return IpAddress::from_bytes(slice(packet, at, size));
    };
    if (family == Family::ipv4) return {address(12, 4), address(16, 4), packet[8], packet[1]};
    return {address(8, 16), address(24, 16), packet[7], static_cast<std::uint8_t>(number_at(packet, 0, 2) >> 4U)};
}

/// The packet without what follows it; nothing if its header is wrong or it is cut short.
std::optional<Bytes> whole_packet(Family family, const Bytes& bytes) {
    if (bytes.size() < fixed_size(family) || bytes[0] >> 4U != static_cast<unsigned>(family)) return std::nullopt;
    const std::size_t header = header_size(family, bytes);
    const std::size_t length = family == Family::ipv4 ? number_at(bytes, 2, 2) : 40 + number_at(bytes, 4, 2);
    if (header < 20 || length < header || length > bytes.size()) return std::nullopt;
    return slice(bytes, 0, length);
}

bool has_wrong_checksum(Family family, const Bytes& packet) {
    return family == Family::ipv4 && internet_checksum(slice(packet, 0, header_size(family, packet))) != 0;
}

/// With this ECN and one hop less. A wrong IPv4 checksum stays wrong by as much (RFC 1624).
Bytes routed(Family family, Bytes packet, unsigned ecn) {
    if (family == Family::ipv6) {
        packet[1] = (packet[1] & 0xcfU) | ecn << 4U;
        --packet[7];
        return packet;
    }
    const std::uint16_t error = internet_checksum(slice(packet, 0, 20));
    packet[1] = (packet[1] & 0xfcU) | ecn;
    --packet[8];
    std::ranges::copy(be16(error), &packet[10]);
    std::ranges::copy(be16(internet_checksum(slice(packet, 0, 20))), &packet[10]);
    return packet;
}

Fate to_peer(const ReferenceTunnel& tunnel, unsigned ecn, const Bytes& message) {
    const Family family = tunnel.peer.family();
    const Ip outer{
        .source = addresses::local(family), .destination = tunnel.peer, .tos = static_cast<std::uint8_t>(ecn)};
    return {Kind::to_access, "", outer.carrying(Udp{gtpu_port, gtpu_port, family == Family::ipv6}, message)};
}

Fate downlink(const ReferenceTunnel& tunnel, Family family, const Bytes& packet, unsigned ecn) {
    if (header_of(family, packet).ttl <= 1) return drop("ttl_expired");
    if (tunnel.tid) return {Kind::not_modelled};  // It has a sequence number.
    Gtp gtp{.teid = tunnel.peer_teid};
    if (tunnel.qfi) gtp.extensions = {GtpExtension::downlink_container(*tunnel.qfi)};
    return to_peer(tunnel, ecn, gtp.carrying(routed(family, packet, ecn)));
}

/// RFC 6040 4.2. Nothing if the packet is to be dropped.
std::optional<unsigned> merged_ecn(unsigned inner, unsigned outer) {
    if (inner == 0) return outer == congested ? std::nullopt : std::optional(0U);
    return inner != congested && (outer == congested || outer == ect1) ? outer : inner;
}

struct Message {
    Gtp header;
    Bytes payload;
    const char* fault = nullptr;
};

Message read_message(const Bytes& bytes) {
    Message message{{.flags = bytes[0], .type = bytes[1], .teid = number_at(bytes, 4, 4)}, slice(bytes, 8)};
    if ((bytes[0] & 7U) == 0) return message;
    if (bytes.size() < 12) return {.fault = "bad_gtp_header"};
    message.header.sequence = number_at(bytes, 8, 2);
    message.header.n_pdu = bytes[10];
    std::size_t at = 12;
    while ((bytes[0] & 4U) != 0 && bytes[at - 1] != 0) {
        const std::size_t size = at < bytes.size() ? std::size_t{4} * bytes[at] : 0;
        if (size == 0 || at + size > bytes.size() || message.header.extensions.size() == 16) {
            return {.fault = "bad_extension"};
        }
        message.header.extensions.push_back({bytes[at - 1], slice(bytes, at + 1, size - 2)});
        at += size;
    }
    message.payload = slice(bytes, at);
    return message;
}

/// A test for an unknown extension header whose type has these top two bits (TS 29.281 5.2.1).
auto is_unknown(unsigned top_bits) {
    return [top_bits](const GtpExtension& extension) {
        constexpr std::array known{0x03, 0x20, 0x40, 0x81, 0x82, 0x83, 0x84, 0x85, 0xc0};
        return extension.type >> 6U == top_bits && std::ranges::count(known, extension.type) == 0;
    };
}

Fate relayed(const ReferenceTunnel& tunnel, const Ip& outer, Message message, const Bytes& received) {
    std::erase_if(message.header.extensions, is_unknown(1));
    message.header.teid = tunnel.peer_teid;
    Bytes sent = message.header.carrying(message.payload);
    // Without E, the place of the first type has no meaning, and is left as it came.
    if ((received[0] & 4U) == 0 && (received[0] & 3U) != 0) sent[11] = received[11];
    return to_peer(tunnel, outer.tos & 3U, sent);
}

Fate echo_response(const Ip& outer, const Bytes& udp, const Gtp& request) {
    const Ip back{
        .source = outer.destination, .destination = outer.source, .tos = static_cast<std::uint8_t>(outer.tos & 0xfcU)};
    const Udp ports{gtpu_port, static_cast<std::uint16_t>(number_at(udp, 0, 2))};
    if (outer.source != addresses::peer(outer.family())) return {Kind::not_modelled};
    return {Kind::to_access, "",
            back.carrying(ports, Gtp::echo_response((request.flags & 2U) != 0 ? request.sequence : 0))};
}

}  // namespace
}  // namespace reference

Fate Reference::from_access(Family family, const Bytes& packet) const {
    using namespace reference;
    if (packet.size() < fixed_size(family)) return {};
    const bool is_fragment = family == Family::ipv4 ? (number_at(packet, 6, 2) & 0x3fffU) != 0 : packet[6] == 44;
    if (is_fragment) return {Kind::not_modelled};  // Its fate depends on the fragments before it.
    if (packet[family == Family::ipv4 ? 9 : 6] != 17) return {};
    const Ip outer = header_of(family, packet);
    const std::size_t header = header_size(family, packet);
    if (outer.destination != addresses::local(family) || packet.size() < header + 8) return {};

    const std::uint32_t port = number_at(packet, header + 2, 2);
    const auto whole = whole_packet(family, packet);
    if ((port == gtpu_port || port == gtpv0_port) && whole && has_wrong_checksum(family, packet))
        return drop("bad_checksum");
    if (port == gtpv0_port && whole) return gtpv0(outer, slice(*whole, header));
    if (port != gtpu_port) return {};
    return whole ? gtpv1(outer, slice(*whole, header)) : drop("bad_outer_header");
}

Fate Reference::gtpv1(const Ip& outer, const Bytes& udp) const {
    using namespace reference;
    if (udp.size() < 16) return drop("bad_gtp_header");
    if (number_at(udp, 4, 2) > udp.size()) return drop("bad_outer_header");
    if (udp[8] >> 4U != 3) return drop("bad_gtp_version");
    if (16 + number_at(udp, 10, 2) > number_at(udp, 4, 2)) return drop("bad_gtp_header");
    const Bytes received = slice(udp, 8, 8 + number_at(udp, 10, 2));
    const Message message = read_message(received);
    const Gtp& gtp = message.header;
    if (message.fault != nullptr) return drop(message.fault);
    if (std::ranges::any_of(gtp.extensions, is_unknown(3))) return drop("unsupported_extension");

    if (gtp.type == 1) return echo_response(outer, udp, gtp);
    if (gtp.type == 2 || gtp.type == 26 || gtp.type == 31) return {};
    if (gtp.type < 254) return drop("unknown_message");
    const auto tunnel = std::ranges::find_if(tunnels_, [&](const ReferenceTunnel& each) {
        return !each.tid && each.teid == gtp.teid && each.local == outer.destination;
    });
    if (tunnel == tunnels_.end()) return drop("unknown_teid");
    if (tunnel->relay) return relayed(*tunnel, outer, message, received);
    if (gtp.type == 254) return {};
    if (std::ranges::any_of(gtp.extensions, is_unknown(2))) return drop("unsupported_extension");
    return uplink(*tunnel, outer, message.payload);
}

Fate Reference::gtpv0(const Ip& outer, const Bytes& udp) const {
    using namespace reference;
    if (udp.size() < 28 || udp[8] >> 4U != 1) return {};
    if (udp[9] != 255) return {udp[9] == 1 ? Kind::not_modelled : Kind::passed};
    const auto tunnel = std::ranges::find_if(tunnels_, [&](const ReferenceTunnel& each) {
        return each.tid == slice(udp, 20, 8) && each.local == outer.destination;
    });
    if (tunnel == tunnels_.end()) return drop("unknown_teid");
    const std::size_t length = number_at(udp, 10, 2);
    if (number_at(udp, 4, 2) > udp.size() || 28 + length > number_at(udp, 4, 2)) return drop("bad_gtp_header");
    return uplink(*tunnel, outer, slice(udp, 28, length));
}

Fate Reference::uplink(const ReferenceTunnel& tunnel, const Ip& outer, const Bytes& payload) const {
    using namespace reference;
    const Family family = !payload.empty() && payload[0] >> 4U == 6 ? Family::ipv6 : Family::ipv4;
    const auto packet = whole_packet(family, payload);
    if (!packet) return drop("bad_inner_header");
    const Ip inner = header_of(family, *packet);
    if (holder_of(inner.source) != &tunnel) return drop("wrong_source");
    const auto ecn = merged_ecn(inner.tos & 3U, outer.tos & 3U);
    if (!ecn) return drop("congestion");

    const IpAddress& to = inner.destination;
    if (is_in(to, {"0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/4", "::/64", "fe80::/10", "ff00::/8"})) {
        return drop("not_routable");
    }
    if (const ReferenceTunnel* other = holder_of(to)) return downlink(*other, family, *packet, *ecn);
    if (to == addresses::pool_gateway(family) || is_in(to, {"198.51.100.0/24", "2001:db8:c::/64"})) {
        return {Kind::not_modelled};  // The gateway may answer, or wait for a neighbour.
    }
    if (is_pooled(to)) return drop("no_session");
    if (is_in(to, {"192.0.2.0/24", "2001:db8:a::/64"})) return drop("forbidden_destination");
    if (inner.ttl <= 1) return drop("ttl_expired");
    return {Kind::to_core, "", routed(family, *packet, *ecn)};
}

Fate Reference::from_core(Family family, const Bytes& packet) const {
    using namespace reference;
    if (packet.size() < fixed_size(family)) return {};
    const Ip header = header_of(family, packet);
    if (!is_pooled(header.destination)) return {};
    const auto whole = whole_packet(family, packet);
    const ReferenceTunnel* tunnel = holder_of(header.destination);
    if (tunnel == nullptr &&
        (packet[0] >> 4U != static_cast<unsigned>(family) || header.destination == addresses::pool_gateway(family))) {
        return {Kind::not_modelled};
    }
    if (!whole) return drop("bad_inner_header");
    if (has_wrong_checksum(family, packet)) return drop("bad_checksum");
    return tunnel == nullptr ? drop("no_session") : downlink(*tunnel, family, *whole, header.tos & 3U);
}

const ReferenceTunnel* Reference::holder_of(const IpAddress& address) const {
    const auto found = std::ranges::find_if(tunnels_, [&](const ReferenceTunnel& tunnel) {
        return std::ranges::any_of(tunnel.ue, [&](const IpPrefix& ue) { return ue.contains(address); });
    });
    return found == tunnels_.end() ? nullptr : &*found;
}

}  // namespace gtpgw::test
