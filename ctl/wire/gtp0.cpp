#include "ctl/wire/gtp0.hpp"

#include <array>

#include "ctl/wire/bytes.hpp"

namespace gtpgw::wire {
namespace {

constexpr std::uint8_t kGtp0VersionMask = 0xf0;
constexpr std::uint8_t kGtp0Flags = 0x1e;  // Version 0, GTP and not GTP', and no N-PDU number.

}  // namespace

std::optional<Gtp0Message> decode_gtp0(std::span<const std::uint8_t> datagram) {
    if (datagram.size() < kGtp0HeaderSize || ((datagram[0] ^ kGtp0Flags) & kGtp0VersionMask) != 0) return std::nullopt;
    const std::size_t length = read_big_endian(datagram.subspan(2, 2));
    if (length > datagram.size() - kGtp0HeaderSize) return std::nullopt;
    return Gtp0Message{.type = GtpuType{datagram[1]},
                       .sequence = static_cast<std::uint16_t>(read_big_endian(datagram.subspan(4, 2))),
                       .flow_label = static_cast<std::uint16_t>(read_big_endian(datagram.subspan(6, 2))),
                       .tid = read_big_endian(datagram.subspan(12, 8)),
                       .payload = datagram.subspan(kGtp0HeaderSize, length)};
}

std::vector<std::uint8_t> encode_gtp0(const Gtp0Message& message) {
    std::vector<std::uint8_t> bytes{kGtp0Flags, static_cast<std::uint8_t>(message.type)};
    append_big_endian(bytes, message.payload.size(), 2);
    append_big_endian(bytes, message.sequence, 2);
    append_big_endian(bytes, message.flow_label, 2);
    append_big_endian(bytes, 0xffff'ffff, 4);  // The unused N-PDU number, and three spare bytes.
    append_big_endian(bytes, message.tid, 8);
    append_bytes(bytes, message.payload);
    return bytes;
}

std::vector<std::uint8_t> encode_gtp0_echo_request(std::uint16_t sequence) {
    return encode_gtp0({.type = GtpuType::echo_request, .sequence = sequence});
}

std::vector<std::uint8_t> encode_gtp0_echo_response(std::uint16_t sequence) {
    constexpr std::array<std::uint8_t, 2> recovery{14, 0};  // Sessions outlive a restart, so it never counts up.
    return encode_gtp0({.type = GtpuType::echo_response, .sequence = sequence, .payload = recovery});
}

std::uint64_t gtp0_tid(std::string_view imsi, std::uint8_t nsapi) {
    // Sixteen half bytes, the low half first: the digits, ones in place of those that are missing, and the NSAPI.
    const auto half = [&](std::size_t index) -> unsigned {
        if (index == 15) return nsapi & 0xfU;
        return index < imsi.size() ? static_cast<unsigned>(imsi[index]) & 0xfU : 0xfU;
    };
    std::uint64_t tid = 0;
    for (std::size_t index = 0; index < 16; index += 2) tid = tid << 8U | half(index + 1) << 4U | half(index);
    return tid;
}

}  // namespace gtpgw::wire
