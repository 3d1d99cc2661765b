#include "ctl/wire/gtpu_signalling.hpp"

#include <array>

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/gtpu_extensions.hpp"

namespace gtpgw::wire {
namespace {

constexpr std::uint8_t kRecoveryElement = 14;
constexpr std::uint8_t kTeidElement = 16;
constexpr std::uint8_t kPeerAddressElement = 133;
constexpr std::uint8_t kExtensionListElement = 141;

/// The value of the first element of this type (8.1). Types below 128 have a fixed size, and one has a short length.
std::optional<std::span<const std::uint8_t>> find_element(std::span<const std::uint8_t> elements, std::uint8_t wanted) {
    while (!elements.empty()) {
        const std::uint8_t type = elements[0];
        if (type < 128 && type != kRecoveryElement && type != kTeidElement) break;
        const std::size_t start = type < 128 ? 1 : type == kExtensionListElement ? 2 : 3;
        if (elements.size() < start) break;
        const std::size_t size = type == kRecoveryElement ? 1
                                 : type == kTeidElement   ? 4
                                                          : read_big_endian(elements.subspan(1, start - 1));
        if (elements.size() < start + size) break;
        if (type == wanted) return elements.subspan(start, size);
        elements = elements.subspan(start + size);
    }
    return std::nullopt;
}

}  // namespace

std::vector<std::uint8_t> encode_error_indication(const Endpoint& unknown, std::uint16_t source_port) {
    std::array<std::uint8_t, 4> port_extension{1, 0, 0, 0};
    write_big_endian(std::span(port_extension).subspan(1, 2), source_port);

    std::vector<std::uint8_t> elements{kTeidElement};
    append_big_endian(elements, unknown.teid, 4);
    elements.push_back(kPeerAddressElement);
    append_big_endian(elements, unknown.address.bytes().size(), 2);
    append_bytes(elements, unknown.address.bytes());
    return encode_gtpu({.type = GtpuType::error_indication,
                        .sequence = 0,
                        .first_extension = 0x40,
                        .extensions = port_extension,
                        .payload = elements});
}

std::optional<Endpoint> decode_error_indication(const GtpuMessage& message) {
    const auto teid = find_element(message.payload, kTeidElement);
    const auto address = find_element(message.payload, kPeerAddressElement);
    if (!teid || !address || (address->size() != 4 && address->size() != 16)) return std::nullopt;
    return Endpoint{IpAddress::from_bytes(*address), static_cast<Teid>(read_big_endian(*teid))};
}

std::vector<std::uint8_t> encode_supported_extensions() {
    constexpr std::array<std::uint8_t, 11> list{
        kExtensionListElement, 9, 0x03, 0x20, 0x40, 0x81, 0x82, 0x83, 0x84, 0x85, 0xc0};
    return encode_gtpu({.type = GtpuType::supported_extensions, .sequence = 0, .payload = list});
}

std::optional<std::span<const std::uint8_t>> decode_supported_extensions(const GtpuMessage& message) {
    return find_element(message.payload, kExtensionListElement);
}

std::vector<std::uint8_t> encode_downlink(GtpuType type, Teid teid, std::optional<std::uint8_t> qfi,
                                          std::span<const std::uint8_t> payload) {
    GtpuMessage message{.type = type, .teid = teid, .payload = payload};
    ExtensionBuffer buffer{};
    set_extensions(message, {.qfi = qfi}, buffer);
    return encode_gtpu(message);
}

}  // namespace gtpgw::wire
