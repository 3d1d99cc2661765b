#include <gtpgw/fteid.hpp>

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw {
namespace {

constexpr std::uint8_t kFteidType = 87;
constexpr std::uint8_t kFteidHasIpv4 = 0x80;
constexpr std::uint8_t kFteidHasIpv6 = 0x40;
constexpr std::uint8_t kInterfaceTypeMask = 0x3f;
constexpr std::uint8_t kInstanceMask = 0x0f;
constexpr std::size_t kElementHeaderSize = 4;
constexpr std::size_t kFlagsAndTeidSize = 5;

constexpr std::array<std::string_view, 42> kInterfaceTypeNames = {"s1u-enodeb",
                                                                  "s1u-sgw",
                                                                  "s12-rnc",
                                                                  "s12-sgw",
                                                                  "s5s8-sgw-u",
                                                                  "s5s8-pgw-u",
                                                                  "s5s8-sgw-c",
                                                                  "s5s8-pgw-c",
                                                                  "s5s8-sgw-pmip",
                                                                  "s5s8-pgw-pmip",
                                                                  "s11-mme-c",
                                                                  "s11s4-sgw-c",
                                                                  "s10n26-mme-c",
                                                                  "s3-mme-c",
                                                                  "s3-sgsn-c",
                                                                  "s4-sgsn-u",
                                                                  "s4-sgw-u",
                                                                  "s4-sgsn-c",
                                                                  "s16-sgsn-c",
                                                                  "nodeb-dl-forwarding",
                                                                  "enodeb-ul-forwarding",
                                                                  "rnc-forwarding",
                                                                  "sgsn-forwarding",
                                                                  "sgw-upf-dl-forwarding",
                                                                  "sm-mbms-gw-c",
                                                                  "sn-mbms-gw-c",
                                                                  "sm-mme-c",
                                                                  "sn-sgsn-c",
                                                                  "sgw-ul-forwarding",
                                                                  "sn-sgsn-u",
                                                                  "s2b-epdg-c",
                                                                  "s2b-epdg-u",
                                                                  "s2b-pgw-c",
                                                                  "s2b-pgw-u",
                                                                  "s2a-twan-u",
                                                                  "s2a-twan-c",
                                                                  "s2a-pgw-c",
                                                                  "s2a-pgw-u",
                                                                  "s11-mme-u",
                                                                  "s11-sgw-u",
                                                                  "n26-amf-c",
                                                                  "n19mb-upf-u"};

/// The value of the IE, as far as its length field says.
std::span<const std::uint8_t> fteid_body(std::span<const std::uint8_t> element) {
    if (element.size() < kElementHeaderSize) {
        fail(ErrorCode::invalid, "the F-TEID is cut short: it has {} of the 4 octets of an IE header", element.size());
    }
    if (element[0] != kFteidType) {
        fail(ErrorCode::invalid, "this IE has type {}; an F-TEID starts with its type, 87 (0x57)", element[0]);
    }
    const std::size_t length = wire::read_big_endian(element.subspan(1, 2));
    const auto rest = element.subspan(kElementHeaderSize);
    if (rest.size() < length) {
        fail(ErrorCode::invalid, "the F-TEID is cut short: its length is {}, but {} octets follow", length,
             rest.size());
    }
    if (length < kFlagsAndTeidSize)
        fail(ErrorCode::invalid, "the F-TEID's length, {}, leaves no room for a TEID", length);
    return rest.first(length);
}

IpAddress take_fteid_address(std::span<const std::uint8_t>& rest, std::size_t size) {
    if (rest.size() < size) {
        fail(ErrorCode::invalid, "the F-TEID's length leaves no room for its IPv{} address", size == 4 ? 4 : 6);
    }
    const IpAddress address = IpAddress::from_bytes(rest.first(size));
    rest = rest.subspan(size);
    return address;
}

}  // namespace

Fteid Fteid::of(const Endpoint& endpoint, std::uint8_t interface_type) {
    Fteid fteid{.interface_type = interface_type, .teid = endpoint.teid};
    (endpoint.address.is_ipv4() ? fteid.ipv4 : fteid.ipv6) = endpoint.address;
    return fteid;
}

Fteid Fteid::decode(std::span<const std::uint8_t> element) {
    const auto body = fteid_body(element);
    const std::uint8_t flags = body[0];
    if ((flags & (kFteidHasIpv4 | kFteidHasIpv6)) == 0) {
        fail(ErrorCode::invalid, "the F-TEID has no address: neither its V4 nor its V6 flag is set");
    }
    Fteid fteid;
    fteid.interface_type = flags & kInterfaceTypeMask;
    fteid.instance = element[3] & kInstanceMask;
    fteid.teid = static_cast<Teid>(wire::read_big_endian(body.subspan(1, 4)));
    auto rest = body.subspan(kFlagsAndTeidSize);
    if ((flags & kFteidHasIpv4) != 0) fteid.ipv4 = take_fteid_address(rest, 4);
    if ((flags & kFteidHasIpv6) != 0) fteid.ipv6 = take_fteid_address(rest, 16);
    return fteid;
}

std::vector<std::uint8_t> Fteid::encode() const {
    if (!ipv4 && !ipv6) fail(ErrorCode::invalid, "an F-TEID needs an IPv4 address, an IPv6 address or both");
    if (ipv4 && !ipv4->is_ipv4()) fail(ErrorCode::invalid, "{} is not an IPv4 address", *ipv4);
    if (interface_type > kInterfaceTypeMask) fail(ErrorCode::invalid, "interface type {} is above 63", interface_type);
    if (instance > kInstanceMask) fail(ErrorCode::invalid, "instance {} is above 15", instance);

    const auto flags =
        static_cast<std::uint8_t>((ipv4 ? kFteidHasIpv4 : 0) | (ipv6 ? kFteidHasIpv6 : 0) | interface_type);
    std::vector<std::uint8_t> element{kFteidType, 0, 0, instance, flags};
    wire::append_big_endian(element, teid, 4);
    if (ipv4) wire::append_bytes(element, ipv4->bytes());
    if (ipv6) wire::append_bytes(element, ipv6->mapped());
    element[2] = static_cast<std::uint8_t>(element.size() - kElementHeaderSize);
    return element;
}

std::string_view interface_type_name(std::uint8_t type) {
    return type < kInterfaceTypeNames.size() ? kInterfaceTypeNames[type] : std::string_view();
}

std::uint8_t parse_interface_type(std::string_view text) {
    if (!text.empty() && text.front() >= '0' && text.front() <= '9') {
        return wire::parse_number<std::uint8_t, kInterfaceTypeMask>(text);
    }
    const auto* const found =
        std::ranges::find_if(kInterfaceTypeNames, [&](std::string_view name) { return wire::same_word(name, text); });
    if (found == kInterfaceTypeNames.end()) {
        fail(ErrorCode::invalid, "{} is not an interface type; give a number from 0 to 63 or one of: {}",
             wire::quote(text), fmt::join(kInterfaceTypeNames, ", "));
    }
    return static_cast<std::uint8_t>(found - kInterfaceTypeNames.begin());
}

}  // namespace gtpgw
