// GTPv0 messages (GSM 09.60).
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "ctl/wire/gtpu.hpp"

namespace gtpgw::wire {

inline constexpr std::uint16_t kGtp0Port = 3386;
inline constexpr std::size_t kGtp0HeaderSize = 20;

/// A decoded message, which points into the datagram. Echoes and G-PDUs have the same types as in GTP-U.
struct Gtp0Message {
    GtpuType type = GtpuType::g_pdu;
    std::uint16_t sequence = 0;
    std::uint16_t flow_label = 0;
    std::uint64_t tid = 0;  ///< Its eight bytes read as a big-endian number, as the Linux gtp driver does.
    std::span<const std::uint8_t> payload;
};

/// Nothing if the datagram is not well-formed GTPv0.
std::optional<Gtp0Message> decode_gtp0(std::span<const std::uint8_t> datagram);
std::vector<std::uint8_t> encode_gtp0(const Gtp0Message& message);

std::vector<std::uint8_t> encode_gtp0_echo_request(std::uint16_t sequence);
std::vector<std::uint8_t> encode_gtp0_echo_response(std::uint16_t sequence);

/// The TID of a PDP context (clause 6). The IMSI has at most 15 digits.
std::uint64_t gtp0_tid(std::string_view imsi, std::uint8_t nsapi);

}  // namespace gtpgw::wire
