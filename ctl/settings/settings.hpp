// The keys of `gtpctl config`.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <gtpgw/address.hpp>

#include "ctl/settings/cluster_settings.hpp"
#include "ctl/settings/listen_address.hpp"
#include "ctl/settings/metrics_address.hpp"

namespace gtpgw::settings {

/// A list in which a name may stand for addresses.
template <typename Item>
struct Named {
    std::vector<Item> given;
    std::vector<std::string> names;

    [[nodiscard]] bool empty() const { return given.empty() && names.empty(); }
    bool operator==(const Named&) const = default;
};

enum class Drain : std::uint8_t { off, on, release };

/// The most items of capacity.paths and capacity.networks. There may be half as many links.
inline constexpr std::size_t kMaxCapacities = 64;

/// tools/reference copies each comment of the form `key: meaning` into the manual.
struct Settings : ClusterSettings {
    std::chrono::milliseconds echo_interval{60'000};  ///< echo.interval: the time between a path's Echo Requests.
    std::chrono::milliseconds echo_timeout{60'000};   ///< echo.timeout: the wait for an Echo Response (T3-RESPONSE).
    std::uint32_t echo_retries = 5;  ///< echo.retries: how often an Echo Request is sent in all (N3-REQUESTS).
    std::uint16_t first_source_port = 63'000;  ///< udp.source-ports: the source ports of the G-PDUs that are sent.
    std::uint16_t last_source_port = 65'535;
    std::uint16_t port = 2152;   ///< udp.port: the UDP port of GTP-U.
    std::uint16_t path_mtu = 0;  ///< path.mtu: a cap on the MTU of every path.
    bool path_df = true;         ///< path.df: whether outer IPv4 headers have Don't Fragment set.
    /// spread.cpus: the CPUs over which received G-PDUs are spread by their TEID.
    std::optional<std::pair<std::uint16_t, std::uint16_t>> spread_cpus;
    bool clamp_mss = false;         ///< tcp.clamp-mss: whether the MSS of TCP SYNs is lowered to fit the tunnel.
    std::uint32_t icmp_rate = 200;  ///< icmp.rate: the most ICMP that the gateway sends for one session.
    std::string socket_group;       ///< socket.group: who may use the control socket besides root.
    /// metrics.listen: where the Prometheus metrics are served. A port alone listens on 127.0.0.1.
    std::optional<MetricsAddress> metrics_listen = MetricsAddress::parse("localhost");

    std::uint32_t nat_block_size = 256;  ///< nat.block-size: the ports in a block. A change ends all mappings.
    std::uint32_t nat_ports = 4096;  ///< nat.ports: the most public ports that one session gets, in up to 64 blocks.
    std::uint32_t nat_log_records = 1'000'000;  ///< nat.log-records: how many ended blocks the log keeps.

    /// capacity.paths: the bit rate that the backhaul carries towards a peer, or towards all peers in a prefix.
    std::map<IpPrefix, std::uint64_t> capacity_paths;
    std::map<std::string, std::uint64_t> capacity_links;  ///< capacity.links: the bit rate that an interface can send.
    /// capacity.networks: the bit rate that a network's sessions share, in each direction.
    std::map<std::string, std::uint64_t> capacity_networks;
    /// qos.dscp: the outer DSCP of each QFI, for G-PDUs whose tunnel and rule give none.
    std::map<std::uint8_t, std::uint8_t> qos_dscp;

    std::uint32_t mac_age = 300;   ///< ethernet.mac-age: how long a silent MAC address is remembered.
    std::uint16_t mac_limit = 64;  ///< ethernet.mac-limit: the most MAC addresses behind one session.
    /// ethernet.flood-rate: the most copies of flooded frames that one session, or one network's link, may cause.
    std::uint32_t flood_rate = 20'000;

    std::optional<ListenAddress> ipfix_collector;      ///< ipfix.collector: where flow records are sent, over UDP.
    std::chrono::milliseconds ipfix_interval{30'000};  ///< ipfix.interval: the time between the records of a flow.

    /// routes.table: the kernel's routing table in which the gateway lists the prefixes that it serves.
    std::uint32_t routes_table = 0;

    Named<IpAddress> pfcp_listen;     ///< pfcp.listen: the address on which PFCP listens, at UDP port 8805.
    std::string pfcp_node_id;         ///< pfcp.node-id: the gateway's Node ID.
    Named<IpAddress> pfcp_advertise;  ///< pfcp.advertise: the GTP-U address in the gateway's F-TEIDs.
    /// pfcp.interfaces: the GTP-U addresses of single interfaces and Network Instances, in place of that one.
    std::multimap<std::string, IpAddress> pfcp_interfaces;
    Named<IpPrefix> pfcp_allow;     ///< pfcp.allow: the control planes that may set up an association.
    Named<IpAddress> pfcp_connect;  ///< pfcp.connect: control planes that the gateway asks for an association.
    Drain pfcp_drain = Drain::off;  ///< pfcp.drain: how far `gtpctl drain` has emptied the gateway.
    std::chrono::milliseconds pfcp_heartbeat{10'000};  ///< pfcp.heartbeat: the time between Heartbeat Requests.
    std::chrono::milliseconds pfcp_timeout{3'000};     ///< pfcp.timeout: the wait before a request is repeated (T1).
    std::uint32_t pfcp_retries = 4;                    ///< pfcp.retries: how often a request is sent in all.
    /// pfcp.overload: the percentage of --max-sessions from which control planes are asked to send less.
    std::uint32_t pfcp_overload = 90;
    /// counters.checkpoint: the most usage that a power loss may cost. With 0 it is stored only when a session changes.
    std::chrono::milliseconds checkpoint_interval{5000};

    [[nodiscard]] static bool has(std::string_view key);
    /// False for a key whose value is a number, true or false.
    [[nodiscard]] static bool is_text(std::string_view key);
    /// Throws Error for an unknown key or a bad value, and then changes nothing.
    void set(std::string_view key, std::string_view value);
    /// Throws Error for an unknown key.
    [[nodiscard]] std::string get(std::string_view key) const;
    [[nodiscard]] std::map<std::string, std::string> all() const;

    bool operator==(const Settings&) const = default;
};

}  // namespace gtpgw::settings
