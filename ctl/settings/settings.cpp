#include "ctl/settings/settings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <optional>
#include <ranges>
#include <set>

#include "ctl/core/validate.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/names.hpp"

namespace gtpgw::settings {

constexpr std::array<wire::Spelling, 3> spellings(Drain /*tag*/) {
    return {"off", "on", "release"};
}

namespace {

struct SettingKey {
    std::string_view name;
    std::string_view expects;
    /// Returns false, having changed nothing, for a bad value.
    bool (*read)(Settings&, std::string_view);
    std::string (*write)(const Settings&);
    bool is_text = true;  ///< If not, `write` gives a number, true or false.
};

/// Nothing if `parse` refuses, so that the error can say what the key takes.
auto unless_refused(const auto& parse) -> std::optional<decltype(parse())> {
    try {
        return parse();
    } catch (const Error&) {
        return std::nullopt;
    }
}

template <typename Number>
std::optional<Number> number_between(std::string_view text, Number least, Number most) {
    return unless_refused([&] { return static_cast<Number>(wire::parse_unsigned(text, least, most)); });
}

template <auto Member, unsigned Least, unsigned Most, bool ZeroIsOff = false>
constexpr SettingKey number_key(std::string_view name, std::string_view expects) {
    return {name, expects,
            [](Settings& settings, std::string_view text) {
                using Number = std::remove_reference_t<decltype(settings.*Member)>;
                const auto value = number_between<Number>(text, ZeroIsOff && text == "0" ? 0 : Least, Most);
                if (value) settings.*Member = *value;
                return value.has_value();
            },
            [](const Settings& settings) { return std::to_string(settings.*Member); }, false};
}

template <auto Member, bool ZeroIsOff = false>
constexpr SettingKey seconds_key(std::string_view name, std::string_view expects) {
    return {name, expects,
            [](Settings& settings, std::string_view text) {
                double value = 0;
                const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
                const bool fits = (value >= 0.001 && value <= 86'400) || (ZeroIsOff && value == 0);
                if (error != std::errc() || end != text.end() || !fits) return false;
                settings.*Member = std::chrono::milliseconds(std::llround(value * 1000));
                return true;
            },
            [](const Settings& settings) {
                return fmt::to_string(std::chrono::duration<double>(settings.*Member).count());
            },
            false};
}

template <auto Member>
constexpr SettingKey switch_key(std::string_view name) {
    return {name, "true or false",
            [](Settings& settings, std::string_view text) {
                const auto on = unless_refused([&] { return wire::parse_boolean(text); });
                if (on) settings.*Member = *on;
                return on.has_value();
            },
            [](const Settings& settings) { return std::string(settings.*Member ? "true" : "false"); }, false};
}

/// Text that is empty, or that `Check` takes without throwing.
template <auto Member, auto Check>
constexpr SettingKey checked_key(std::string_view name) {
    return {name, "text",
            [](Settings& settings, std::string_view text) {
                if (!text.empty()) Check(text);
                settings.*Member = text;
                return true;
            },
            [](const Settings& settings) { return settings.*Member; }};
}

/// `LOW-HIGH`, or one number for both.
std::optional<std::pair<std::uint16_t, std::uint16_t>> range_from(std::uint16_t least, std::string_view text) {
    const auto dash = text.find('-');
    const auto first = number_between<std::uint16_t>(text.substr(0, dash), least, 65'535);
    if (!first) return std::nullopt;
    const auto last =
        dash == std::string_view::npos ? first : number_between<std::uint16_t>(text.substr(dash + 1), *first, 65'535);
    return last ? std::optional(std::pair(*first, *last)) : std::nullopt;
}

bool read_spread_cpus(Settings& settings, std::string_view text) {
    const auto range = range_from(0, text);
    if (!range && !text.empty() && text != "off") return false;
    settings.spread_cpus = range;
    return true;
}

std::string write_spread_cpus(const Settings& settings) {
    return settings.spread_cpus ? fmt::format("{}-{}", settings.spread_cpus->first, settings.spread_cpus->second)
                                : "off";
}

bool read_source_ports(Settings& settings, std::string_view text) {
    const auto range = range_from(1, text);
    if (range) std::tie(settings.first_source_port, settings.last_source_port) = *range;
    return range.has_value();
}

std::string write_source_ports(const Settings& settings) {
    return fmt::format("{}-{}", settings.first_source_port, settings.last_source_port);
}

bool read_nat_block_size(Settings& settings, std::string_view text) {
    const auto size = number_between<std::uint32_t>(text, 64, 4096);
    if (!size || !std::has_single_bit(*size)) return false;
    settings.nat_block_size = *size;
    return true;
}

bool read_metrics_listen(Settings& settings, std::string_view text) {
    const auto address = MetricsAddress::parse(text);
    if (!address && !text.empty() && !wire::same_word(text, "off") && !wire::same_word(text, "none")) return false;
    settings.metrics_listen = address;
    return true;
}

std::string write_metrics_listen(const Settings& settings) {
    return settings.metrics_listen ? settings.metrics_listen->to_string() : "off";
}

bool read_socket_group(Settings& settings, std::string_view text) {
    if (!text.empty() && !core::is_plain_name(text, 32)) return false;
    settings.socket_group = text;
    return true;
}

/// Nothing unless every item is a name, or a prefix or a unicast address, as `Item` asks.
template <typename Item>
std::optional<Named<Item>> address_list(std::string_view text, std::size_t most) {
    Named<Item> list;
    if (wire::same_word(text, "off") || wire::is_none(text)) return list;
    try {
        for (auto word = wire::take_item(text); !word.empty(); word = wire::take_item(text)) {
            if (wire::is_host_name(word)) {
                list.names.emplace_back(word);
                continue;
            }
            list.given.push_back(Item::parse(word));
            if constexpr (std::is_same_v<Item, IpAddress>) core::check_peer(list.given.back());
        }
    } catch (const Error&) {
        return std::nullopt;
    }
    return list.given.size() + list.names.size() <= most ? std::optional(list) : std::nullopt;
}

template <auto Member>
std::string write_address_list(const Settings& settings) {
    const auto& [given, names] = settings.*Member;
    return fmt::format("{}{}{}", fmt::join(given, ","), given.empty() || names.empty() ? "" : ",",
                       fmt::join(names, ","));
}

template <auto Member, std::size_t Most>
constexpr SettingKey address_list_key(std::string_view name, std::string_view expects) {
    return {name, expects,
            [](Settings& settings, std::string_view text) {
                using Item = std::remove_reference_t<decltype((settings.*Member).given[0])>;
                const auto items = address_list<Item>(text, Most);
                if (items) settings.*Member = *items;
                return items.has_value();
            },
            write_address_list<Member>};
}

bool read_pfcp_listen(Settings& settings, std::string_view text) {
    const bool is_wildcard = text == "0.0.0.0" || text == "::";
    const auto items = is_wildcard ? Named<IpAddress>{{IpAddress::parse(text)}} : address_list<IpAddress>(text, 1);
    if (items) settings.pfcp_listen = *items;
    return items.has_value();
}

std::string parse_plain_name(std::string_view text) {
    if (!core::is_plain_name(text, 100)) fail(ErrorCode::invalid, "no name");
    return std::string(text);
}

/// `NAME=ADDRESS`. Network Instances are compared in lower case.
std::pair<std::string, IpAddress> parse_interface(std::string_view item) {
    const auto equals = item.find('=');
    if (equals == std::string_view::npos) fail(ErrorCode::invalid, "no name");
    const std::string name = parse_plain_name(wire::lower_case(item.substr(0, equals)));
    const IpAddress address = IpAddress::parse(item.substr(equals + 1));
    core::check_peer(address);
    return {name, address};
}

bool read_pfcp_interfaces(Settings& settings, std::string_view text) {
    const auto items = unless_refused([&] { return wire::parse_list(text.empty() ? "none" : text, parse_interface); });
    if (!items || items->size() > 64) return false;
    std::set<std::pair<std::string, Family>> seen;
    for (const auto& [name, address] : *items) {
        if (!seen.emplace(name, address.family()).second) return false;
    }
    settings.pfcp_interfaces = {items->begin(), items->end()};
    return true;
}

std::string write_pfcp_interfaces(const Settings& settings) {
    std::vector<std::string> items;
    for (const auto& [name, address] : settings.pfcp_interfaces) items.push_back(fmt::format("{}={}", name, address));
    return fmt::format("{}", fmt::join(items, ","));
}

bool read_pfcp_node_id(Settings& settings, std::string_view text) {
    // Labels of a name have at most 63 characters: RFC 1035 clause 2.3.4.
    const auto is_label = [](const auto& label) { return core::is_plain_name({label.begin(), label.end()}, 63); };
    const bool is_name = text.size() <= 253 && std::ranges::all_of(std::views::split(text, '.'), is_label);
    if (!is_name && !unless_refused([&] { return core::check_peer(IpAddress::parse(text)), true; })) return false;
    settings.pfcp_node_id = text;
    return true;
}

bool read_drain(Settings& settings, std::string_view text) {
    const auto drain = unless_refused([&] { return wire::parse_name<Drain>(text); });
    if (drain) settings.pfcp_drain = *drain;
    return drain.has_value();
}

bool read_routes_table(Settings& settings, std::string_view text) {
    const auto table = number_between<std::uint32_t>(text, 0, UINT32_MAX);
    // The kernel forwards by these three, which are `default`, `main` and `local`.
    if (!table || (*table >= 253 && *table <= 255)) return false;
    settings.routes_table = *table;
    return true;
}

/// A list of `KEY=VALUE`, in which no key comes twice.
template <auto Member, std::size_t Most, auto ParseKey, auto ParseValue, auto PrintValue>
constexpr SettingKey table_key(std::string_view name, std::string_view expects) {
    return {name, expects,
            [](Settings& settings, std::string_view text) {
                const auto parse = [](std::string_view item) {
                    const auto equals = item.find('=');
                    if (equals == std::string_view::npos) fail(ErrorCode::invalid, "no value");
                    return std::pair(ParseKey(item.substr(0, equals)), ParseValue(item.substr(equals + 1)));
                };
                const auto items =
                    unless_refused([&] { return wire::parse_list(text.empty() ? "none" : text, parse); });
                if (!items || items->size() > Most) return false;
                const std::remove_reference_t<decltype(settings.*Member)> table(items->begin(), items->end());
                if (table.size() == items->size()) settings.*Member = table;
                return table.size() == items->size();
            },
            [](const Settings& settings) {
                std::vector<std::string> items;
                for (const auto& item : settings.*Member)
                    items.push_back(fmt::format("{}={}", item.first, PrintValue(item.second)));
                return fmt::format("{}", fmt::join(items, ","));
            }};
}

template <auto Member, std::size_t Most, auto ParseKey>
constexpr SettingKey capacities_key(std::string_view name, std::string_view expects) {
    return table_key<Member, Most, ParseKey, wire::parse_bit_rate, wire::bit_rate_text>(name, expects);
}

IpPrefix parse_peers(std::string_view text) {
    return IpPrefix::parse(text).masked();
}

unsigned as_number(std::uint8_t value) {
    return value;
}

bool read_ipfix_collector(Settings& settings, std::string_view text) {
    constexpr std::uint16_t kIpfixPort = 4739;
    auto collector = unless_refused([&] { return ListenAddress{IpAddress::parse(text), kIpfixPort}; });
    if (!collector) collector = unless_refused([&] { return ListenAddress::parse(text); });
    if (collector ? collector->address.is_unspecified()
                  : !text.empty() && !wire::same_word(text, "off") && !wire::is_none(text))
        return false;
    settings.ipfix_collector = collector;
    return true;
}

std::string write_ipfix_collector(const Settings& settings) {
    return settings.ipfix_collector ? settings.ipfix_collector->to_string() : "off";
}

constexpr std::array kSettingKeys{
    capacities_key<&Settings::capacity_links, kMaxCapacities / 2, parse_plain_name>(
        "capacity.links", "up to 32 of INTERFACE=RATE, such as eth0=1G, or nothing"),
    capacities_key<&Settings::capacity_networks, kMaxCapacities, parse_plain_name>(
        "capacity.networks", "up to 64 of NETWORK=RATE, such as internet=500M, or nothing"),
    capacities_key<&Settings::capacity_paths, kMaxCapacities, parse_peers>(
        "capacity.paths", "up to 64 of PEER=RATE or PREFIX=RATE, such as 192.0.2.2=50M, or nothing"),
    checked_key<&Settings::cluster_addresses, parse_floating_addresses>("cluster.addresses"),
    checked_key<&Settings::cluster_ca, check_cluster_file>("cluster.ca"),
    checked_key<&Settings::cluster_cert, check_cluster_file>("cluster.cert"),
    checked_key<&Settings::cluster_etcd, parse_etcd_urls>("cluster.etcd"),
    checked_key<&Settings::cluster_key, check_cluster_file>("cluster.key"),
    number_key<&Settings::cluster_lease, 2, 300>("cluster.lease", "whole seconds from 2 to 300"),
    checked_key<&Settings::cluster_listen, parse_listen_address>("cluster.listen"),
    checked_key<&Settings::cluster_name, check_cluster_name>("cluster.name"),
    checked_key<&Settings::cluster_pair, check_cluster_name>("cluster.pair"),
    number_key<&Settings::cluster_pool_block_bits, 2, 16>("cluster.pool-block-bits", "a number from 2 to 16"),
    checked_key<&Settings::cluster_prefix, check_cluster_prefix>("cluster.prefix"),
    checked_key<&Settings::cluster_shared_networks, parse_cluster_names>("cluster.shared-networks"),
    number_key<&Settings::cluster_spare_addresses, 1, 1'000'000>("cluster.spare-addresses",
                                                                 "a number from 1 to 1000000"),
    number_key<&Settings::cluster_teid_block_bits, 8, 24>("cluster.teid-block-bits", "a number from 8 to 24"),
    seconds_key<&Settings::checkpoint_interval, true>("counters.checkpoint",
                                                      "seconds from 0.001 to 86400, or 0 to store none"),
    seconds_key<&Settings::echo_interval, true>("echo.interval", "seconds from 0.001 to 86400, or 0 to send none"),
    number_key<&Settings::echo_retries, 1, 100>("echo.retries", "a number of attempts from 1 to 100"),
    seconds_key<&Settings::echo_timeout>("echo.timeout", "seconds from 0.001 to 86400"),
    number_key<&Settings::flood_rate, 1, 10'000'000>("ethernet.flood-rate", "copies a second, from 1 to 10000000"),
    number_key<&Settings::mac_age, 1, 1'000'000>("ethernet.mac-age", "whole seconds from 1 to 1000000"),
    number_key<&Settings::mac_limit, 1, 255>("ethernet.mac-limit", "a number from 1 to 255"),
    number_key<&Settings::icmp_rate, 1, 1'000'000>("icmp.rate", "messages a second, from 1 to 1000000"),
    SettingKey{"ipfix.collector", "ADDRESS for port 4739, ADDRESS:PORT, [IPV6]:PORT, or off", read_ipfix_collector,
               write_ipfix_collector},
    seconds_key<&Settings::ipfix_interval>("ipfix.interval", "seconds from 0.001 to 86400"),
    SettingKey{"metrics.listen", "ADDRESS:PORT, [IPV6]:PORT, or off", read_metrics_listen, write_metrics_listen},
    SettingKey{"nat.block-size", "a power of two from 64 to 4096", read_nat_block_size,
               [](const Settings& settings) { return std::to_string(settings.nat_block_size); }, false},
    number_key<&Settings::nat_log_records, 1, 1'000'000'000>("nat.log-records", "a number from 1 to 1000000000"),
    number_key<&Settings::nat_ports, 64, 65'536>("nat.ports", "a number from 64 to 65536"),
    switch_key<&Settings::path_df>("path.df"),
    number_key<&Settings::path_mtu, 576, 65'535, true>("path.mtu", "bytes from 576 to 65535, or 0 for no cap"),
    address_list_key<&Settings::pfcp_advertise, 2>("pfcp.advertise",
                                                   "an IPv4 address, an IPv6 address, both, a name, or nothing"),
    address_list_key<&Settings::pfcp_allow, 64>(
        "pfcp.allow", "up to 64 addresses, prefixes or host names, or nothing for the listen subnet"),
    address_list_key<&Settings::pfcp_connect, 64>("pfcp.connect", "up to 64 unicast addresses or host names"),
    SettingKey{"pfcp.drain", "off, on or release", read_drain,
               [](const Settings& settings) { return wire::name_of(settings.pfcp_drain); }},
    seconds_key<&Settings::pfcp_heartbeat, true>("pfcp.heartbeat", "seconds from 0.001 to 86400, or 0 to send none"),
    SettingKey{"pfcp.interfaces", "up to 64 of NAME=ADDRESS, with one address of each family for a name, or nothing",
               read_pfcp_interfaces, write_pfcp_interfaces},
    SettingKey{"pfcp.listen",
               "one unicast address without a port, an interface, a host name, 0.0.0.0, or nothing to turn PFCP off",
               read_pfcp_listen, write_address_list<&Settings::pfcp_listen>},
    SettingKey{"pfcp.node-id", "an address or a domain name, or nothing for the listen address", read_pfcp_node_id,
               [](const Settings& settings) { return settings.pfcp_node_id; }},
    number_key<&Settings::pfcp_overload, 1, 100>("pfcp.overload", "a percentage from 1 to 100"),
    number_key<&Settings::pfcp_retries, 1, 100>("pfcp.retries", "a number of attempts from 1 to 100"),
    seconds_key<&Settings::pfcp_timeout>("pfcp.timeout", "seconds from 0.001 to 86400"),
    table_key<&Settings::qos_dscp, 63, wire::parse_number<std::uint8_t, 63, 1>, wire::parse_number<std::uint8_t, 63>,
              as_number>("qos.dscp", "a list of QFI=DSCP, such as 1=46,5=40, or nothing"),
    SettingKey{"routes.table", "a table's number other than 253 to 255, or 0 to list none", read_routes_table,
               [](const Settings& settings) { return std::to_string(settings.routes_table); }, false},
    SettingKey{"socket.group", "a group's name, or nothing", read_socket_group,
               [](const Settings& settings) { return settings.socket_group; }},
    SettingKey{"spread.cpus", "CPUs as FIRST-LAST, or off", read_spread_cpus, write_spread_cpus},
    switch_key<&Settings::clamp_mss>("tcp.clamp-mss"),
    number_key<&Settings::port, 1, 65'535>("udp.port", "a port from 1 to 65535"),
    SettingKey{"udp.source-ports", "ports from 1 to 65535 as LOW-HIGH", read_source_ports, write_source_ports},
};

const SettingKey& setting_key(std::string_view name) {
    const auto* found = std::ranges::find(kSettingKeys, name, &SettingKey::name);
    if (found != kSettingKeys.end()) return *found;
    std::array<std::string_view, kSettingKeys.size()> names;
    std::ranges::transform(kSettingKeys, names.begin(), &SettingKey::name);
    fail(ErrorCode::not_found, "there is no setting '{}'; the keys are {}", name, fmt::join(names, ", "));
}

}  // namespace

bool Settings::has(std::string_view key) {
    return std::ranges::find(kSettingKeys, key, &SettingKey::name) != kSettingKeys.end();
}

bool Settings::is_text(std::string_view key) {
    return !has(key) || setting_key(key).is_text;
}

void Settings::set(std::string_view key, std::string_view value) {
    const SettingKey& found = setting_key(key);
    if (!found.read(*this, value)) fail(ErrorCode::invalid, "{} takes {}, not '{}'", key, found.expects, value);
}

std::string Settings::get(std::string_view key) const {
    return setting_key(key).write(*this);
}

std::map<std::string, std::string> Settings::all() const {
    std::map<std::string, std::string> values;
    for (const SettingKey& key : kSettingKeys) values.emplace(key.name, key.write(*this));
    return values;
}

}  // namespace gtpgw::settings
