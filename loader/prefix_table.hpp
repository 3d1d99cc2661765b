// The longest-match map: the networks' prefixes, and in network 0 the addresses that subscribers may not reach.
#pragma once

#include <map>
#include <set>
#include <string>

#include <gtpgw/layout.h>
#include <gtpgw/address.hpp>

#include "loader/detours.hpp"
#include "loader/map.hpp"

namespace gtpgw::loader {

class PrefixTable {
public:
    PrefixTable(const MapRef& map, Detours& detours) : map_(map), detours_(detours) {}

    void put(std::uint16_t network, const IpPrefix& prefix, const gtpgw_prefix& value);
    void erase(std::uint16_t network, const IpPrefix& prefix);

    /// A peer is guarded for as long as it has been added more often than removed.
    void add_peer(const IpAddress& peer);
    void remove_peer(const IpAddress& peer);
    /// The host's addresses and the gateway's local addresses are two lists.
    void set_host_addresses(std::span<const IpAddress> addresses) { replace(host_addresses_, addresses); }
    void set_locals(std::span<const IpAddress> addresses) { replace(locals_, addresses); }
    /// Each name has a list of its own, whose addresses are guarded like peers.
    void set_guarded(const std::string& list, std::span<const IpAddress> addresses) {
        replace(lists_[list], addresses);
    }
    /// Sweeps leave these alone.
    void set_protected_senders(const std::set<IpPrefix>& senders);

    void begin_sweep();
    void end_sweep();

private:
    using Key = std::pair<std::uint16_t, IpPrefix>;

    void replace(std::set<IpAddress>& list, std::span<const IpAddress> addresses);
    void update_guard(const IpAddress& address);

    KeyedMap<gtpgw_prefix_key, gtpgw_prefix> map_;
    Detours& detours_;
    std::map<IpAddress, std::uint32_t> peers_;
    std::set<IpAddress> host_addresses_;
    std::set<IpAddress> locals_;
    std::map<std::string, std::set<IpAddress>> lists_;
    std::set<Key> stale_;
    std::set<Key> protected_;  ///< A sweep adds those of an earlier controller.
};

}  // namespace gtpgw::loader
