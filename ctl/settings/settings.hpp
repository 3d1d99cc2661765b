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
#include "ctl/settings/metrics_address.hpp"

namespace gtpgw::settings {

struct Settings : ClusterSettings {
    std::chrono::milliseconds echo_interval{60'000};  ///< echo.interval; 0 sends none.
    std::chrono::milliseconds echo_timeout{60'000};   ///< echo.timeout: T3-RESPONSE.
    std::uint32_t echo_retries = 5;                   ///< echo.retries: N3-REQUESTS, the attempts in all.
    std::uint16_t first_source_port = 63'000;         ///< udp.source-ports
    std::uint16_t last_source_port = 65'535;
    std::uint16_t port = 2152;                                           ///< udp.port
    std::uint16_t path_mtu = 0;                                          ///< path.mtu; 0 for no cap.
    bool path_df = true;                                                 ///< path.df
    std::optional<std::pair<std::uint16_t, std::uint16_t>> spread_cpus;  ///< spread.cpus: the first and the last.
    bool clamp_mss = false;                                              ///< tcp.clamp-mss
    std::uint32_t icmp_rate = 200;  ///< icmp.rate: messages a second for one session.
    std::string socket_group;       ///< socket.group: who may use the control socket besides root.

    /// metrics.listen; nothing for `off`.
    std::optional<MetricsAddress> metrics_listen = MetricsAddress::parse("localhost");

    std::optional<IpAddress> pfcp_listen;              ///< pfcp.listen; PFCP is off without it.
    std::string pfcp_node_id;                          ///< pfcp.node-id; empty for the listen address.
    std::vector<IpAddress> pfcp_advertise;             ///< pfcp.advertise: the GTP-U addresses in our F-TEIDs.
    std::vector<IpPrefix> pfcp_allow;                  ///< pfcp.allow; empty for the subnet of pfcp.listen.
    std::vector<IpAddress> pfcp_connect;               ///< pfcp.connect: those that we ask for an association.
    std::chrono::milliseconds pfcp_heartbeat{10'000};  ///< pfcp.heartbeat; 0 sends none.
    std::chrono::milliseconds pfcp_timeout{3'000};     ///< pfcp.timeout: T1.
    std::uint32_t pfcp_retries = 4;                    ///< pfcp.retries: the attempts in all.
    /// counters.checkpoint: the most usage that a power loss may cost; 0 stores it only with a session's changes.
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
