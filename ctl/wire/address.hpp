// What the tree needs of addresses beyond <gtpgw/address.hpp>.
#pragma once

#include <optional>

#include <gtpgw/address.hpp>

namespace gtpgw::wire {

/// IpAddress::parse() for text that may as well be something else.
std::optional<IpAddress> address_in(std::string_view text);

}  // namespace gtpgw::wire
