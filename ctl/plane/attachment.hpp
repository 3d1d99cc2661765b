// What `attach` checks before it touches anything, and the network that it implies.
#pragma once

#include "ctl/net/host.hpp"
#include "ctl/state/gateway.hpp"

namespace gtpgw::plane {

inline constexpr std::uint32_t kMostSessions = 1U << 24U;
inline constexpr std::uint32_t kMostPaths = 65'535;

/// Each throws Error with the remedy.
void check_attachment(const net::Host& host, const Attachment& attachment, const std::string& instance);
/// A running gateway may grow or change its mode, but a slip of the keyboard must not take its interfaces away.
void check_reattachment(const Attachment& running, const Attachment& wanted);

/// Null if there is none.
const Network* network_named(const state::Gateway& gateway, std::string_view name);
/// Gives the network `default` the attachment's core side, making the network if need be.
void set_default_network(state::Gateway& gateway, const Attachment& attachment);

}  // namespace gtpgw::plane
