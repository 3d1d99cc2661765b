// The checks that need nothing but the value itself. They throw `invalid`.
#pragma once

#include <string_view>
#include <vector>

#include <gtpgw/session.hpp>

namespace gtpgw::core {

inline constexpr std::size_t kMaxTunnels = 32;  ///< Of one session.

/// Letters, digits, '-', '_' and '.', starting with neither '-' nor '.'.
bool is_plain_name(std::string_view text, std::size_t longest);

void check_peer(const IpAddress& peer);

/// Each of these checks a value and brings it into the one form that is stored.
void normalise_ue(std::vector<IpPrefix>& ue);
void normalise(Session& session);
/// Leaves one gateway for each pool, in the pools' order.
void normalise(Network& network);

}  // namespace gtpgw::core
