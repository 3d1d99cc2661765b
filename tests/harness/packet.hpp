// Builds and reads packets. It shares no code with the product, so that the two cannot share a mistake.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <gtpgw/address.hpp>

namespace gtpgw::test {

using Bytes = std::vector<std::uint8_t>;

inline constexpr std::uint16_t gtpu_port = 2152;
inline constexpr std::uint16_t gtpv0_port = 3386;
inline constexpr std::size_t ethernet_size = 14;

Bytes operator+(Bytes front, const Bytes& back);
/// Big-endian numbers.
Bytes be16(std::size_t value);
Bytes be32(std::uint32_t value);
std::uint32_t number_at(const Bytes& bytes, std::size_t offset, std::size_t size);
Bytes bytes_of(const IpAddress& address);
/// At most `size` bytes from `offset` on.
Bytes slice(const Bytes& bytes, std::size_t offset, std::size_t size = SIZE_MAX);
/// Filler in which a shifted or lost byte shows.
Bytes pattern(std::size_t size);
/// Ignores spaces.
Bytes from_hex(std::string_view text);
std::string to_hex(const Bytes& bytes);
/// RFC 1071.
std::uint16_t internet_checksum(const Bytes& bytes);

struct Udp {
    std::uint16_t source = 40'000;
    std::uint16_t destination = 40'001;
    bool checksum = true;
};

struct Tcp {
    std::uint16_t source = 40'000;
    std::uint16_t destination = 40'001;
    std::uint32_t sequence = 1;
    std::uint32_t acknowledgement = 1;
    std::uint8_t flags = 0x10;
    Bytes options;  ///< A multiple of four bytes.
};

/// ICMP or ICMPv6, as the IP header's family says.
struct Icmp {
    std::uint8_t type = 0;
    std::uint8_t code = 0;
    std::uint32_t rest = 0;  ///< The header's second word: an MTU, or an echo's identifier and sequence.

    static Icmp echo_request(Family family) { return {std::uint8_t(family == Family::ipv4 ? 8 : 128), 0, 0x1234'0001}; }
    static Icmp echo_reply(Family family) { return {std::uint8_t(family == Family::ipv4 ? 0 : 129), 0, 0x1234'0001}; }
    static Icmp time_exceeded(Family family) { return {std::uint8_t(family == Family::ipv4 ? 11 : 3)}; }
    static Icmp too_big(Family family, std::uint32_t mtu) {
        return family == Family::ipv4 ? Icmp{3, 4, mtu} : Icmp{2, 0, mtu};
    }
};

/// An IPv4 or IPv6 header. Lengths and checksums are computed.
struct Ip {
    IpAddress source;
    IpAddress destination;
    std::uint8_t ttl = 64;
    std::uint8_t tos = 0;             ///< DSCP and ECN.
    std::uint16_t id = 0;             ///< IPv4.
    std::uint16_t fragment = 0x4000;  ///< IPv4 flags and offset; DF by default.
    std::uint32_t flow_label = 0;     ///< IPv6.
    Bytes options;                    ///< IPv4; a multiple of four bytes.

    [[nodiscard]] Family family() const { return source.family(); }
    [[nodiscard]] std::size_t size() const { return source.is_ipv4() ? 20 + options.size() : 40; }
    /// The header as the next router would send it on.
    [[nodiscard]] Ip routed() const;

    [[nodiscard]] Bytes carrying(std::uint8_t protocol, const Bytes& payload) const;
    [[nodiscard]] Bytes carrying(const Udp& udp, const Bytes& payload) const;
    [[nodiscard]] Bytes carrying(const Tcp& tcp, const Bytes& payload) const;
    [[nodiscard]] Bytes carrying(const Icmp& icmp, const Bytes& payload) const;
    /// A UDP packet of this many bytes in all.
    [[nodiscard]] Bytes datagram(std::size_t total = 100) const { return carrying(Udp{}, pattern(total - size() - 8)); }
    /// One of 100 bytes whose data starts with the number.
    [[nodiscard]] Bytes numbered(std::uint32_t number) const;
};

/// An empty IPv4 Record Route option, padded to `size` bytes, a multiple of four.
Bytes record_route(std::uint8_t size);

struct GtpExtension {
    std::uint8_t type = 0;
    Bytes content;  ///< Two bytes short of a multiple of four.

    /// TS 38.415 PDU Session Containers.
    static GtpExtension downlink_container(std::uint8_t qfi) { return {0x85, {0x00, qfi}}; }
    static GtpExtension uplink_container(std::uint8_t qfi) { return {0x85, {0x10, qfi}}; }
};

/// A GTPv1 header (TS 29.281 5.1). Extensions set the E flag; any of E, S and PN brings the optional fields.
struct Gtp {
    std::uint8_t flags = 0x30;
    std::uint8_t type = 255;
    std::uint32_t teid = 0;
    std::uint16_t sequence = 0;
    std::uint8_t n_pdu = 0;
    std::vector<GtpExtension> extensions;

    [[nodiscard]] Bytes carrying(const Bytes& payload) const;

    static Bytes echo_request(std::uint16_t sequence);
    static Bytes echo_response(std::uint16_t sequence);
};

/// The information elements of an Error Indication (TS 29.281 7.3.1).
Bytes error_elements(std::uint32_t teid, const IpAddress& address);

/// GSM 09.60 6.
Bytes gtpv0_message(std::uint8_t type, std::uint16_t sequence, std::uint16_t flow_label, const Bytes& tid,
                    const Bytes& payload);

struct Ethernet {
    MacAddress destination{};
    MacAddress source{};
    std::vector<std::uint16_t> vlans;  ///< 802.1Q tags, outermost first.

    [[nodiscard]] Bytes carrying(std::uint16_t type, const Bytes& payload) const;
    /// Takes the type from the packet's version.
    [[nodiscard]] Bytes carrying(const Bytes& ip_packet) const;
    [[nodiscard]] Ethernet reversed() const { return {source, destination, vlans}; }
};

/// An IP packet taken apart. IPv6 extension headers are left in the payload.
struct Packet {
    Ip ip;
    std::uint8_t protocol = 0;
    Bytes payload;

    /// Throws if the bytes are too few.
    static Packet parse(const Bytes& bytes);

    [[nodiscard]] std::uint16_t source_port() const { return number_at(payload, 0, 2); }
    [[nodiscard]] std::uint16_t destination_port() const { return number_at(payload, 2, 2); }
};

/// What follows the frame's Ethernet header and tags, if that is IP.
std::optional<Bytes> ip_packet_of(const Bytes& frame);
/// What follows a GTPv1 message's header and extensions.
Bytes gtp_payload_of(const Bytes& message);

}  // namespace gtpgw::test
