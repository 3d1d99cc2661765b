// The longest-match map: the networks' prefixes, and in network 0 the addresses that subscribers may not reach.
#pragma once

#include <map>
#include <set>

#include <gtpgw/layout.h>
#include <gtpgw/address.hpp>

#include "ctl/net/ipsec.hpp"
#include "ctl/tables/detours.hpp"
#include "loader/map.hpp"

namespace gtpgw::tables {

gtpgw_prefix_key prefix_key(std::uint16_t network, const IpPrefix& prefix);

class PrefixTable {
public:
    PrefixTable(const loader::MapRef& map, Detours& detours) : map_(map), detours_(detours) {}

    void put(std::uint16_t network, const IpPrefix& prefix, const gtpgw_prefix& value);
    void erase(std::uint16_t network, const IpPrefix& prefix);

    /// A peer is guarded for as long as it has been added more often than removed.
    void add_peer(const IpAddress& peer);
    void remove_peer(const IpAddress& peer);
    void set_host_addresses(std::span<const IpAddress> addresses) { replace(host_addresses_, addresses); }
    void set_locals(std::span<const IpAddress> addresses) { set_guarded(GTPGW_GUARD_LOCAL, addresses); }
    /// Each reason has a list of its own. Until the cluster's two are set, they are what an earlier controller left.
    void set_guarded(gtpgw_guard reason, std::span<const IpAddress> addresses) { replace(lists_[reason], addresses); }
    [[nodiscard]] std::set<IpAddress> guarded(gtpgw_guard reason) const;
    /// Sweeps leave these alone.
    void set_protected_senders(const net::ProtectedSenders& senders);

    void begin_sweep();
    void end_sweep();

private:
    using Key = std::pair<std::uint16_t, IpPrefix>;

    void replace(std::set<IpAddress>& list, std::span<const IpAddress> addresses);
    void update_guard(const IpAddress& address);
    void inherit_guards(const gtpgw_prefix_key& key);

    loader::KeyedMap<gtpgw_prefix_key, gtpgw_prefix> map_;
    Detours& detours_;
    std::map<IpAddress, std::uint32_t> peers_;
    std::set<IpAddress> host_addresses_;
    std::map<gtpgw_guard, std::set<IpAddress>> lists_;
    bool has_read_map_ = false;  ///< Until the first sweep, the guards of an earlier controller stand.
    std::set<Key> stale_;
    std::set<Key> protected_;  ///< A sweep adds those of an earlier controller.
};

}  // namespace gtpgw::tables
