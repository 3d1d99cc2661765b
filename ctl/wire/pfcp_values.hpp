// The values of PFCP's IEs, TS 29.244 clause 8.2. Readers throw Refusal, naming the IE.
#pragma once

#include <string_view>

#include <gtpgw/address.hpp>

#include "ctl/wire/pfcp.hpp"

namespace gtpgw::wire::pfcp {

/// A TEID or a SEID, with an address of either family or both.
template <typename Id>
struct Located {
    Id id = 0;
    std::optional<IpAddress> ipv4;
    std::optional<IpAddress> ipv6;

    static Located at(Id id, const IpAddress& address) {
        Located located{id};
        located.address(address.family()) = address;
        return located;
    }
    std::optional<IpAddress>& address(Family family) { return family == Family::ipv4 ? ipv4 : ipv6; }
    [[nodiscard]] const std::optional<IpAddress>& address(Family family) const {
        return family == Family::ipv4 ? ipv4 : ipv6;
    }
    bool operator==(const Located&) const = default;
};

using Fseid = Located<std::uint64_t>;
using TunnelEnd = Located<std::uint32_t>;

/// What an F-TEID with CHOOSE asks for.
struct TeidChoice {
    bool ipv4 = false;
    bool ipv6 = false;
    std::optional<std::uint8_t> id;  ///< The PDRs of one request that have the same one share a TEID.
};

struct LocalFteid {
    TunnelEnd given;
    std::optional<TeidChoice> choice;
};

struct UeAddress {
    std::optional<IpPrefix> ipv4;
    std::optional<IpPrefix> ipv6;
    bool choose_ipv4 = false;
    bool choose_ipv6 = false;
};

struct PortRange {
    std::uint16_t first = 0;
    std::uint16_t last = 0;

    bool operator==(const PortRange&) const = default;
};

struct FlowEnd {
    std::optional<IpPrefix> prefix;  ///< Nothing for `any` and `assigned`.
    std::vector<PortRange> ports;    ///< Empty for all.

    bool operator==(const FlowEnd&) const = default;
};

/// An IPFilterRule, RFC 6733 clause 4.3.1, as TS 29.212 clause 5.4.2 restricts it.
struct Flow {
    std::optional<std::uint8_t> protocol;
    FlowEnd remote;
    FlowEnd ue;

    bool operator==(const Flow&) const = default;
};

struct SdfFilter {
    std::optional<Flow> flow;
    std::uint8_t tos = 0;
    std::uint8_t tos_mask = 0;
    std::optional<std::uint32_t> spi;
    std::optional<std::uint32_t> flow_label;
    std::optional<std::uint32_t> id;  ///< Given alone, it stands for the filter of another PDR.

    [[nodiscard]] bool is_reference() const { return id && !flow && tos_mask == 0 && !spi && !flow_label; }
};

/// A Volume Threshold or a Volume Quota, in bytes.
struct VolumeLimit {
    std::optional<std::uint64_t> total;
    std::optional<std::uint64_t> uplink;
    std::optional<std::uint64_t> downlink;

    bool operator==(const VolumeLimit&) const = default;
};

[[noreturn]] void refuse_value(const Ie& ie, std::string_view fault);
/// Without the zeros that some control planes end it with.
std::string_view as_text(ByteView bytes);
/// A name in length-prefixed labels or in plain text, as dotted text in lower case.
std::string read_name(const Ie& ie);
/// An address or a domain name, as text.
std::string read_node_id(const Ie& ie);
Fseid read_fseid(const Ie& ie);
LocalFteid read_fteid(const Ie& ie);
/// Nothing if it asks for any header other than GTP-U's.
std::optional<TunnelEnd> read_outer_header(const Ie& ie);
UeAddress read_ue_address(const Ie& ie);
SdfFilter read_sdf_filter(const Ie& ie);
/// Throws Error.
Flow parse_flow(std::string_view description);
/// Of a Framed-Route or a Framed-IPv6-Route.
IpPrefix read_framed_route(const Ie& ie);
VolumeLimit read_volume_limit(const Ie& ie);
/// The addresses in an Alternative SMF IP Address.
std::vector<IpAddress> read_smf_addresses(const Ie& ie);
/// From a User ID; empty if it has none.
std::string read_imsi(const Ie& ie);

void add_node_id(Writer& out, std::string_view node_id);
void add_fseid(Writer& out, const Fseid& fseid);
void add_fteid(Writer& out, const TunnelEnd& end);
void add_ue_address(Writer& out, const UeAddress& address);
void add_remote_peer(Writer& out, const IpAddress& peer);

/// Time stamps count seconds from 1900, and wrap round in 2036: RFC 5905 clause 6.
constexpr std::uint32_t time_stamp(std::uint64_t seconds_since_1970) {
    return static_cast<std::uint32_t>(seconds_since_1970 + 2'208'988'800U);
}

}  // namespace gtpgw::wire::pfcp
