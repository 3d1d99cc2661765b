// The extension headers that a tunnel's end reads and writes (TS 29.281 5.2).
#pragma once

#include <array>

#include "ctl/wire/gtpu.hpp"

namespace gtpgw::wire {

inline constexpr std::uint32_t kMaxPdcpNumber = 0xffff;
inline constexpr std::uint32_t kMaxLongPdcpNumber = 0x3ffff;
inline constexpr std::uint8_t kMaxQfi = 63;

struct Extensions {
    std::optional<std::uint32_t> pdcp_number;
    bool is_long = false;  ///< Whether the number has the 18-bit form.
    std::optional<std::uint8_t> qfi;
    bool is_uplink = false;  ///< The type of the PDU Session Container (TS 38.415 5.5.3.1).
};

/// Nothing if the message has a header that a tunnel's end must understand, and we do not.
std::optional<Extensions> read_extensions(const GtpuMessage& message);

using ExtensionBuffer = std::array<std::uint8_t, 12>;
/// Gives the message these extension headers, which it then finds in `buffer`.
void set_extensions(GtpuMessage& message, const Extensions& extensions, ExtensionBuffer& buffer);

}  // namespace gtpgw::wire
