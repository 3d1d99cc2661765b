#include "ctl/wire/pfcp_values.hpp"

#include <algorithm>

#include "ctl/wire/address.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::wire::pfcp {
namespace {

enum NodeIdType : std::uint8_t { kNodeIpv4 = 0, kNodeIpv6 = 1, kNodeName = 2 };

/// The flags that announce an IE's addresses. The IEs disagree on their order.
struct AddressFlags {
    std::uint8_t ipv4;
    std::uint8_t ipv6;
};
constexpr AddressFlags kTunnelOrder{0x01, 0x02};
constexpr AddressFlags kUsualOrder{0x02, 0x01};

constexpr std::size_t kMaxName = 255;

IpAddress take_ipv6(const Ie& ie, Cursor& cursor) {
    const IpAddress address = IpAddress::from_bytes(cursor.take(16));
    if (address.is_ipv4()) refuse_value(ie, "its IPv6 address is an IPv4-mapped one");
    return address;
}

/// An unspecified address counts as absent: some control planes flag both families and leave one zero.
template <typename Id>
Located<Id> take_located(const Ie& ie, Cursor& cursor, std::uint8_t flags, AddressFlags order) {
    Located<Id> located{cursor.number<Id>()};
    if ((flags & order.ipv4) != 0) located.ipv4 = IpAddress::from_bytes(cursor.take(4));
    if ((flags & order.ipv6) != 0) located.ipv6 = take_ipv6(ie, cursor);
    for (auto* address : {&located.ipv4, &located.ipv6}) {
        if (*address && (*address)->is_unspecified()) address->reset();
        if (*address && (*address)->is_multicast()) refuse_value(ie, "its address is multicast");
    }
    if (!located.ipv4 && !located.ipv6) refuse_value(ie, "it has no address");
    return located;
}

template <typename Id>
void add_located(Writer& out, IeType type, const Located<Id>& located, AddressFlags order) {
    out.add(type, [&] {
        out.append((located.ipv4 ? order.ipv4 : 0U) | (located.ipv6 ? order.ipv6 : 0U), 1);
        out.append(located.id, sizeof located.id);
        if (located.ipv4) out.append(located.ipv4->bytes());
        if (located.ipv6) out.append(located.ipv6->bytes());
    });
}

/// Nothing unless the labels' lengths add up to the whole.
std::optional<std::string> joined_labels(std::string_view labels) {
    std::string name;
    while (!labels.empty()) {
        const std::size_t size = static_cast<std::uint8_t>(labels.front());
        if (size == 0 || size > 63 || size >= labels.size()) return std::nullopt;
        if (!name.empty()) name += '.';
        name += labels.substr(1, size);
        labels.remove_prefix(1 + size);
    }
    return name;
}

}  // namespace

void refuse_value(const Ie& ie, std::string_view fault) {
    throw Refusal(Cause::mandatory_ie_incorrect, fmt::format("IE {}: {}", static_cast<unsigned>(ie.type), fault),
                  ie.type);
}

std::string_view as_text(ByteView bytes) {
    const std::string_view text = chars_of(bytes);
    return text.substr(0, text.find_last_not_of('\0') + 1);
}

std::string read_name(const Ie& ie) {
    if (ie.value.size() > kMaxName) refuse_value(ie, "the name is longer than 255 bytes");
    const std::string_view text = as_text(ie.value);
    return lower_case(joined_labels(text).value_or(std::string(text)));
}

std::string read_node_id(const Ie& ie) {
    Cursor cursor(ie);
    const unsigned type = cursor.number<std::uint8_t>() & 0x0fU;
    if (type == kNodeIpv4 || type == kNodeIpv6) {
        return IpAddress::from_bytes(cursor.take(type == kNodeIpv4 ? 4 : 16)).to_string();
    }
    if (type != kNodeName) refuse_value(ie, "the type of Node ID is unknown");
    std::string name = read_name({ie.type, ie.value.subspan(1)});
    if (name.empty() || std::ranges::any_of(name, [](unsigned char letter) { return letter <= ' ' || letter > '~'; })) {
        refuse_value(ie, quote(name) + " is not a domain name");
    }
    return name;
}

Fseid read_fseid(const Ie& ie) {
    Cursor cursor(ie);
    const auto flags = cursor.number<std::uint8_t>();
    return take_located<std::uint64_t>(ie, cursor, flags, kUsualOrder);
}

LocalFteid read_fteid(const Ie& ie) {
    constexpr unsigned kChoose = 0x04;
    constexpr unsigned kChooseId = 0x08;
    Cursor cursor(ie);
    const auto flags = cursor.number<std::uint8_t>();
    if ((flags & kChoose) == 0) return {.given = take_located<std::uint32_t>(ie, cursor, flags, kTunnelOrder)};
    TeidChoice choice{.ipv4 = (flags & kTunnelOrder.ipv4) != 0, .ipv6 = (flags & kTunnelOrder.ipv6) != 0};
    if ((flags & kChooseId) != 0) choice.id = cursor.number<std::uint8_t>();
    return {.choice = choice};
}

std::optional<TunnelEnd> read_outer_header(const Ie& ie) {
    Cursor cursor(ie);
    const auto description = cursor.take(2)[0];
    if (description == 0 || description > (kTunnelOrder.ipv4 | kTunnelOrder.ipv6)) return std::nullopt;
    return take_located<std::uint32_t>(ie, cursor, description, kTunnelOrder);
}

UeAddress read_ue_address(const Ie& ie) {
    constexpr unsigned kDelegation = 0x08;
    constexpr unsigned kChooseIpv4 = 0x10;
    constexpr unsigned kChooseIpv6 = 0x20;
    constexpr unsigned kPrefixLength = 0x40;
    Cursor cursor(ie);
    const auto flags = cursor.number<std::uint8_t>();
    UeAddress ue{.choose_ipv4 = (flags & kChooseIpv4) != 0, .choose_ipv6 = (flags & kChooseIpv6) != 0};
    // With CHV4 or CHV6, control planes differ on whether V4 or V6 is set, and on whether zeros follow.
    if ((flags & kUsualOrder.ipv4) != 0 && !(ue.choose_ipv4 && cursor.at_end())) {
        const IpAddress address = IpAddress::from_bytes(cursor.take(4));
        if (!ue.choose_ipv4 && !address.is_unspecified()) ue.ipv4 = IpPrefix::host(address);
    }
    if ((flags & kUsualOrder.ipv6) == 0 || ue.choose_ipv6) return ue;

    const IpAddress address = take_ipv6(ie, cursor);
    int length = 64;
    if ((flags & kDelegation) != 0) length -= cursor.number<std::uint8_t>();
    if ((flags & kPrefixLength) != 0) length = cursor.number<std::uint8_t>();
    if (length < 1 || length > 128) refuse_value(ie, "the IPv6 prefix length is out of range");
    // A UE owns a whole /64 at least: TS 23.501 clause 5.8.2.2.
    const IpPrefix prefix{address, static_cast<std::uint8_t>(std::min(length, 64))};
    if (!address.is_unspecified()) ue.ipv6 = prefix.masked();
    return ue;
}

SdfFilter read_sdf_filter(const Ie& ie) {
    enum : std::uint8_t { kDescription = 0x01, kTos = 0x02, kSpi = 0x04, kFlowLabel = 0x08, kId = 0x10 };
    Cursor cursor(ie);
    const auto flags = cursor.take(2)[0];
    SdfFilter filter;
    if ((flags & kDescription) != 0) {
        const std::string_view description = as_text(cursor.take(cursor.number<std::uint16_t>()));
        try {
            filter.flow = parse_flow(description);
        } catch (const Error& error) {
            refuse_value(ie, fmt::format("flow description {}: {}", quote(description), error.what()));
        }
    }
    if ((flags & kTos) != 0) {
        filter.tos = cursor.number<std::uint8_t>();
        filter.tos_mask = cursor.number<std::uint8_t>();
    }
    if ((flags & kSpi) != 0) filter.spi = cursor.number<std::uint32_t>();
    if ((flags & kFlowLabel) != 0) filter.flow_label = cursor.number<std::uint32_t>(3) & 0xf'ffffU;
    if ((flags & kId) != 0) filter.id = cursor.number<std::uint32_t>();
    return filter;
}

IpPrefix read_framed_route(const Ie& ie) {
    // A gateway and metrics may follow the prefix: RFC 2865 clause 5.22, RFC 3162 clause 2.5.
    std::string_view text = as_text(ie.value);
    const std::string_view word = take_item(text);
    try {
        IpPrefix prefix = IpPrefix::parse(word);
        if (prefix.address.is_ipv4() && word.find('/') == std::string_view::npos) {
            const std::uint8_t first = prefix.address.bytes()[0];
            const IpPrefix classful{prefix.address, static_cast<std::uint8_t>(first < 128 ? 8 : first < 192 ? 16 : 24)};
            if (classful.masked() == classful) prefix = classful;
        }
        return prefix.masked();
    } catch (const Error& error) {
        refuse_value(ie, error.what());
    }
}

VolumeLimit read_volume_limit(const Ie& ie) {
    Cursor cursor(ie);
    unsigned flags = cursor.number<std::uint8_t>();
    VolumeLimit limit;
    for (auto* volume : {&limit.total, &limit.uplink, &limit.downlink}) {
        if ((flags & 1U) != 0) *volume = cursor.number<std::uint64_t>();
        flags >>= 1U;
    }
    return limit;
}

std::vector<IpAddress> read_smf_addresses(const Ie& ie) {
    Cursor cursor(ie);
    const auto flags = cursor.number<std::uint8_t>();
    std::vector<IpAddress> addresses;
    if ((flags & kUsualOrder.ipv4) != 0) addresses.push_back(IpAddress::from_bytes(cursor.take(4)));
    if ((flags & kUsualOrder.ipv6) != 0) addresses.push_back(take_ipv6(ie, cursor));
    std::erase_if(addresses, [](const IpAddress& address) { return address.is_unspecified(); });
    return addresses;
}

std::string read_imsi(const Ie& ie) {
    Cursor cursor(ie);
    if ((cursor.number<std::uint8_t>() & 1U) == 0) return {};
    std::string digits;
    for (const unsigned pair : cursor.take(cursor.number<std::uint8_t>())) {
        for (const unsigned digit : {pair & 0x0fU, pair >> 4U}) {
            if (digit < 10) digits += static_cast<char>('0' + digit);
        }
    }
    return digits.size() >= 6 && digits.size() <= 15 ? digits : std::string();
}

void add_node_id(Writer& out, std::string_view node_id) {
    out.add(IeType::node_id, [&] {
        if (const auto address = address_in(node_id)) {
            out.append(address->is_ipv4() ? kNodeIpv4 : kNodeIpv6, 1);
            out.append(address->bytes());
            return;
        }
        out.append(kNodeName, 1);
        while (!node_id.empty()) {
            const std::string_view label = node_id.substr(0, node_id.find('.'));
            out.append(label.size(), 1);
            out.append(bytes_of(label));
            node_id.remove_prefix(std::min(label.size() + 1, node_id.size()));
        }
    });
}

void add_fseid(Writer& out, const Fseid& fseid) {
    add_located(out, IeType::fseid, fseid, kUsualOrder);
}

void add_fteid(Writer& out, const TunnelEnd& end) {
    add_located(out, IeType::fteid, end, kTunnelOrder);
}

void add_ue_address(Writer& out, const UeAddress& address) {
    const bool is_delegated = address.ipv6 && address.ipv6->length < 64;
    out.add(IeType::ue_ip_address, [&] {
        out.append((address.ipv4 ? kUsualOrder.ipv4 : 0U) | (address.ipv6 ? kUsualOrder.ipv6 : 0U) |
                       (is_delegated ? 0x08U : 0U),
                   1);
        if (address.ipv4) out.append(address.ipv4->address.bytes());
        if (address.ipv6) out.append(address.ipv6->address.bytes());
        if (is_delegated) out.append(64 - address.ipv6->length, 1);
    });
}

void add_remote_peer(Writer& out, const IpAddress& peer) {
    out.add(IeType::remote_gtpu_peer, [&] {
        out.append(peer.is_ipv4() ? kUsualOrder.ipv4 : kUsualOrder.ipv6, 1);
        out.append(peer.bytes());
    });
}

}  // namespace gtpgw::wire::pfcp
