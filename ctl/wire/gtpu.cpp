#include "ctl/wire/gtpu.hpp"

#include <algorithm>
#include <array>

#include <gtpgw/layout.h>

#include "ctl/wire/bytes.hpp"

namespace gtpgw::wire {
namespace {

constexpr std::size_t kGtpuHeaderSize = 8;
constexpr std::size_t kGtpuOptionsSize = 4;
constexpr std::uint8_t kGtpuVersionMask = 0xf0;
constexpr std::uint8_t kGtpuVersion1 = 0x30;
constexpr std::uint8_t kHasExtension = 0x04;
constexpr std::uint8_t kHasSequence = 0x02;
constexpr std::uint8_t kHasOptions = 0x07;

/// How many bytes the chain at the start of `bytes` has.
std::optional<std::size_t> chain_size(std::span<const std::uint8_t> bytes) {
    std::size_t end = 0;
    for (int count = 0; count < GTPGW_MAX_EXTENSIONS && end < bytes.size() && bytes[end] != 0; ++count) {
        end += std::size_t{4} * bytes[end];
        if (end <= bytes.size() && bytes[end - 1] == 0) return end;
    }
    return std::nullopt;
}

std::uint8_t option_flags(const GtpuMessage& message) {
    return (message.sequence ? kHasSequence : 0) | (message.first_extension != 0 ? kHasExtension : 0);
}

}  // namespace

std::optional<GtpuMessage> decode_gtpu(std::span<const std::uint8_t> datagram) {
    if (datagram.size() < kGtpuHeaderSize || (datagram[0] & kGtpuVersionMask) != kGtpuVersion1) return std::nullopt;
    const std::uint8_t flags = datagram[0];
    const std::size_t length = read_big_endian(datagram.subspan(2, 2));
    if (length > datagram.size() - kGtpuHeaderSize) return std::nullopt;

    GtpuMessage message{.type = GtpuType{datagram[1]},
                        .teid = static_cast<std::uint32_t>(read_big_endian(datagram.subspan(4, 4)))};
    std::span<const std::uint8_t> rest = datagram.subspan(kGtpuHeaderSize, length);
    if ((flags & kHasOptions) != 0) {
        if (rest.size() < kGtpuOptionsSize) return std::nullopt;
        if ((flags & kHasSequence) != 0) message.sequence = read_big_endian(rest.first(2));
        if ((flags & kHasExtension) != 0) message.first_extension = rest[3];
        rest = rest.subspan(kGtpuOptionsSize);
    }
    if (message.first_extension != 0) {
        const std::optional<std::size_t> size = chain_size(rest);
        if (!size) return std::nullopt;
        message.extensions = rest.first(*size);
    }
    message.payload = rest.subspan(message.extensions.size());
    return message;
}

std::size_t encoded_size(const GtpuMessage& message) {
    return kGtpuHeaderSize + (option_flags(message) != 0 ? kGtpuOptionsSize : 0) + message.extensions.size() +
           message.payload.size();
}

void write_gtpu(std::span<std::uint8_t> place, const GtpuMessage& message) {
    const std::uint8_t options = option_flags(message);
    place[0] = kGtpuVersion1 | options;
    place[1] = static_cast<std::uint8_t>(message.type);
    write_big_endian(place.subspan(2, 2), place.size() - kGtpuHeaderSize);
    write_big_endian(place.subspan(4, 4), message.teid);
    place = place.subspan(kGtpuHeaderSize);
    if (options != 0) {
        write_big_endian(place.first(2), message.sequence.value_or(0));
        write_big_endian(place.subspan(2, 2), message.first_extension);
        place = place.subspan(kGtpuOptionsSize);
    }
    std::copy(message.payload.begin(), message.payload.end(),
              std::copy(message.extensions.begin(), message.extensions.end(), place.data()));
}

std::vector<std::uint8_t> encode_gtpu(const GtpuMessage& message) {
    std::vector<std::uint8_t> bytes(encoded_size(message));
    write_gtpu(bytes, message);
    return bytes;
}

GtpuMessage echo_request(std::uint16_t sequence) {
    return {.type = GtpuType::echo_request, .sequence = sequence};
}

GtpuMessage echo_response(std::uint16_t sequence) {
    static constexpr std::array<std::uint8_t, 2> recovery{14, 0};  // Always zero in GTP-U (8.2).
    return {.type = GtpuType::echo_response, .sequence = sequence, .payload = recovery};
}

std::vector<std::uint8_t> encode_echo_request(std::uint16_t sequence) {
    return encode_gtpu(echo_request(sequence));
}

std::vector<std::uint8_t> encode_echo_response(std::uint16_t sequence) {
    return encode_gtpu(echo_response(sequence));
}

}  // namespace gtpgw::wire
