// The GTP-U messages that carry no subscriber's packet (TS 29.281 7.3).
#pragma once

#include <gtpgw/session.hpp>

#include "ctl/wire/gtpu.hpp"

namespace gtpgw::wire {

/// `unknown` is the address and TEID that a G-PDU was sent to, and `source_port` the port that it came from.
std::vector<std::uint8_t> encode_error_indication(const Endpoint& unknown, std::uint16_t source_port);
/// The tunnel end that the sender does not know. Nothing if an element is missing or damaged.
std::optional<Endpoint> decode_error_indication(const GtpuMessage& message);

std::vector<std::uint8_t> encode_supported_extensions();
/// The types that the sender understands.
std::optional<std::span<const std::uint8_t>> decode_supported_extensions(const GtpuMessage& message);

/// With a PDU Session Container if there is a QFI.
std::vector<std::uint8_t> encode_downlink(GtpuType type, Teid teid, std::optional<std::uint8_t> qfi,
                                          std::span<const std::uint8_t> payload = {});

}  // namespace gtpgw::wire
