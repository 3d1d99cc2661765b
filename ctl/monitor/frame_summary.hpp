// What a frame is, in a few words.
#pragma once

#include <optional>
#include <span>
#include <string>

#include <gtpgw/session.hpp>

namespace gtpgw::monitor {

struct FrameSummary {
    std::string text;          ///< Such as `192.0.2.2 > 192.0.2.1 teid 0x00000007 [10.45.0.2 > 203.0.113.1 icmp]`.
    std::optional<Teid> teid;  ///< If it is GTPv1-U.
};

/// It takes any bytes, and describes as much as is there: the frame may be damaged, or cut short by the trace.
FrameSummary summarise_frame(std::span<const std::uint8_t> frame, std::uint16_t gtp_port);

}  // namespace gtpgw::monitor
