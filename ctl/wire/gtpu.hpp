// GTP-U messages (TS 29.281).
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

namespace gtpgw::wire {

enum class GtpuType : std::uint8_t {
    echo_request = 1,
    echo_response = 2,
    error_indication = 26,
    supported_extensions = 31,
    end_marker = 254,
    g_pdu = 255,
};

/// A decoded message, which points into the datagram.
struct GtpuMessage {
    GtpuType type = GtpuType::g_pdu;
    std::uint32_t teid = 0;
    std::optional<std::uint16_t> sequence;
    std::uint8_t first_extension = 0;          ///< Its type, or 0.
    std::span<const std::uint8_t> extensions;  ///< The whole chain, known to be well formed.
    std::span<const std::uint8_t> payload;     ///< The subscriber's packet, or information elements.
};

/// Nothing if the datagram is not well-formed GTPv1-U.
std::optional<GtpuMessage> decode_gtpu(std::span<const std::uint8_t> datagram);
std::vector<std::uint8_t> encode_gtpu(const GtpuMessage& message);

std::size_t encoded_size(const GtpuMessage& message);
/// Encodes without allocating. `place` has encoded_size() bytes.
void write_gtpu(std::span<std::uint8_t> place, const GtpuMessage& message);

GtpuMessage echo_request(std::uint16_t sequence);
GtpuMessage echo_response(std::uint16_t sequence);
std::vector<std::uint8_t> encode_echo_request(std::uint16_t sequence);
std::vector<std::uint8_t> encode_echo_response(std::uint16_t sequence);

}  // namespace gtpgw::wire
