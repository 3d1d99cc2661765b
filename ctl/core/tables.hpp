// What the core needs of the data path's maps.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include <gtpgw/layout.h>
#include <gtpgw/session.hpp>

#include "ctl/core/traffic.hpp"

namespace gtpgw::core {

using NetworkId = std::uint16_t;
using PathId = std::uint16_t;

/// Every write is seen by the next packet. A method that throws has changed nothing.
class Tables {
public:
    virtual ~Tables() = default;

    [[nodiscard]] virtual std::uint32_t max_sessions() const = 0;

    /// The entry with its counters. The key's kind chooses between the uplink and the downlink table.
    [[nodiscard]] virtual std::optional<gtpgw_entry> find(const gtpgw_key& key) const = 0;
    /// Whether this key would be found with the first probe. Allocators prefer such keys.
    [[nodiscard]] virtual bool is_home_free(const gtpgw_key& key) const = 0;
    /// Adds the entry, or rewrites the one with its key in one step. `version` is ignored. The counters are those that
    /// a new entry starts with; an entry that stays with its session keeps its own. Throws `exhausted` when full.
    virtual void put(const gtpgw_entry& entry) = 0;
    /// Removes the entry if it exists. Its counts, those of packets still in flight too, are added to `successor`.
    /// Without one they stay with the session, until forget_traffic().
    virtual void erase(const gtpgw_key& key, const std::optional<gtpgw_key>& successor) = 0;

    /// The counts of all entries that the session has and had.
    [[nodiscard]] virtual SessionTraffic traffic(SessionId session) const = 0;
    /// For a session that has ended.
    virtual void forget_traffic(SessionId session) = 0;

    /// Network 0 is for the guarded prefixes of all networks.
    virtual void put_prefix(NetworkId network, const IpPrefix& prefix, const gtpgw_prefix& value) = 0;
    virtual void erase_prefix(NetworkId network, const IpPrefix& prefix) = 0;

    /// The path between these addresses, made (with no next hop yet) if there is none. Its peer becomes guarded.
    /// Throws `exhausted` when full.
    virtual PathId open_path(const IpAddress& local, const IpAddress& peer) = 0;
    virtual void close_path(PathId path) = 0;

    /// Makes these the addresses that receive GTP-U, and guards them. Those that stay keep their index.
    virtual void set_locals(std::span<const IpAddress> locals) = 0;
    /// The scope of the uplink keys of this local address.
    [[nodiscard]] virtual std::optional<std::uint16_t> local_index(const IpAddress& local) const = 0;

    virtual void set_settings(const gtpgw_settings& settings, std::uint32_t icmp_per_second) = 0;

    /// Reconciling: end_sweep() removes every entry, prefix and path that was not put or opened since begin_sweep().
    /// In between, find() sees only what has been put since.
    virtual void begin_sweep() = 0;
    virtual void end_sweep() = 0;
};

}  // namespace gtpgw::core
