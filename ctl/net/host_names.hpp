// The addresses that the name of an interface or a host stands for.
#pragma once

#include <future>
#include <map>
#include <string>
#include <vector>

#include <gtpgw/address.hpp>

namespace gtpgw::net {

/// Those of the interface, or else of the host, with IPv4 first and no link-local ones. It may wait for DNS.
std::vector<IpAddress> addresses_named(const std::string& name);
/// The address that the text is, or else those that it names. Throws Error if there is none.
std::vector<IpAddress> require_addresses(std::string_view text);
/// The interface that has this address. Empty if there is none.
std::string interface_with(const IpAddress& address);

using Resolved = std::map<std::string, std::vector<IpAddress>>;
/// Calls addresses_named() in a thread of its own. Dropping the result does not wait for that.
std::future<Resolved> resolve_in_background(std::vector<std::string> names);

}  // namespace gtpgw::net
