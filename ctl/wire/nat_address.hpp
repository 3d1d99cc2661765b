// The values of a network's --nat.
#pragma once

#include <string>
#include <string_view>

#include <gtpgw/session.hpp>

namespace gtpgw::wire {

/// The value that stands for the core interface's address.
inline constexpr std::string_view kNatToInterface = "interface";

/// One value in its usual spelling: `interface`, `none`, an address or a prefix. `true` and `false` mean the first two.
/// Throws Error.
std::string normal_nat_address(std::string_view text);

/// The addresses and prefixes that the network names, which leaves out its interface's.
std::vector<IpPrefix> nat_prefixes(const Network& network);

}  // namespace gtpgw::wire
