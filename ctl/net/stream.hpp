// Non-blocking stream sockets: opening them, and accepting their callers.
#pragma once

#include <string_view>

#include <gtpgw/address.hpp>
#include <gtpgw/descriptor.hpp>

#include "ctl/net/loop.hpp"

namespace gtpgw::net {

/// TCP. Both throw Error, naming the setting that the address came from: `conflict` if the port is taken.
Descriptor listen_on(const IpAddress& address, std::uint16_t port, std::string_view setting);
Descriptor connect_to(const IpAddress& address, std::uint16_t port, std::string_view setting);

/// Hands over each connection that `listener` accepts. The caller keeps `listener` open until the handle is gone.
[[nodiscard]] Loop::Handle accept_callers(Loop& loop, int listener, std::function<void(Descriptor)> take);

}  // namespace gtpgw::net
