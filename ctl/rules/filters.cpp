#include "ctl/rules/filters.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include "ctl/wire/digest.hpp"

namespace gtpgw::rules {
namespace {

constexpr std::uint64_t kAnyIpv4 = 0xffff'ffff;

std::optional<Family> family_of(const Filter& filter) {
    if (filter.source) return filter.source->address.family();
    if (filter.destination) return filter.destination->address.family();
    return filter.flow_label ? std::optional(Family::ipv6) : std::nullopt;
}

void put_prefix(const std::optional<IpPrefix>& prefix, gtpgw_address& address, std::uint8_t& length) {
    if (!prefix) return;
    std::memcpy(address.bytes, prefix->address.mapped().data(), sizeof address);
    length = static_cast<std::uint8_t>(128 - prefix->address.bit_count() + prefix->length);
}

/// Signature bits, and a guess at the share of ordinary packets that have one of them.
struct Test {
    std::uint64_t bits = ~std::uint64_t{0};
    double share = 1;
};

Test test_address(const std::optional<IpPrefix>& remote, std::optional<Family> family) {
    const bool has_first_byte = remote && remote->length >= 8;
    if (family == Family::ipv4) {
        if (!has_first_byte) return {kAnyIpv4, 1};
        return {gtpgw_sign_remote_ipv4(remote->address.bytes().front()), 1.0 / std::popcount(kAnyIpv4)};
    }
    if (!family) return {};
    if (has_first_byte && remote->address.is_multicast()) return {GTPGW_SIGNATURE_IPV6_MULTICAST, 0};
    return {GTPGW_SIGNATURE_IPV6_MULTICAST | GTPGW_SIGNATURE_IPV6_UNICAST, 0.5};
}

/// `sign` has `width` different values, each for two neighbouring ports in turn.
Test test_ports(const std::optional<PortRange>& ports, const auto& sign, unsigned width) {
    if (!ports) return {};
    std::uint64_t bits = 0;
    const unsigned last = std::min<unsigned>(ports->last, ports->first + 2 * width);
    for (unsigned port = ports->first; port <= last; ++port) bits |= sign(static_cast<std::uint16_t>(port));
    return {bits, static_cast<double>(std::popcount(bits)) / width};
}

std::vector<std::optional<PortRange>> port_choices(const wire::pfcp::FlowEnd& end) {
    std::vector<std::optional<PortRange>> choices;
    for (const wire::pfcp::PortRange& range : end.ports) choices.emplace_back(PortRange{range.first, range.last});
    if (choices.empty()) choices.emplace_back();
    return choices;
}

void put_range(const std::optional<MacRange>& range, std::span<__u64, 2> ends) {
    const auto number = [](const MacAddress& address) {
        std::uint64_t sum = 0;
        for (const std::uint8_t byte : address) sum = sum << 8U | byte;
        return sum;
    };
    ends[0] = range ? number(range->first) : 0;
    ends[1] = range ? number(range->last.value_or(range->first)) : UINT64_MAX;
}

void put_tag(const std::optional<TagFilter>& tag, gtpgw_tag which, gtpgw_frame_filter& cell) {
    if (!tag) return;
    cell.tags[which] = GTPGW_HAS_TAG | unsigned{tag->priority.value_or(0)} << 13U |
                       (tag->drop_eligible == true ? 0x1000U : 0) | tag->vlan.value_or(0);
    cell.tag_masks[which] =
        GTPGW_HAS_TAG | (tag->priority ? 0xe000U : 0) | (tag->drop_eligible ? 0x1000U : 0) | (tag->vlan ? 0x0fffU : 0);
}

}  // namespace

std::vector<Filter> filters_of(const wire::pfcp::Flow& flow) {
    std::vector<Filter> filters;
    for (const auto& remote_ports : port_choices(flow.remote)) {
        for (const auto& ue_ports : port_choices(flow.ue))
            filters.push_back({flow.remote.prefix, flow.ue.prefix, flow.protocol, remote_ports, ue_ports});
    }
    return filters;
}

Filter reversed(Filter filter) {
    std::swap(filter.source, filter.destination);
    std::swap(filter.source_ports, filter.destination_ports);
    if (filter.frame) std::swap(filter.frame->source, filter.frame->destination);
    return filter;
}

std::uint32_t id_of_name(std::string_view name) {
    return std::max(static_cast<std::uint32_t>(wire::name_hash(name)), 1U);
}

gtpgw_filter compile_filter(const Filter& filter, Direction direction) {
    const PortRange from = filter.source_ports.value_or(PortRange{});
    const PortRange to = filter.destination_ports.value_or(PortRange{});
    gtpgw_filter cell{.spi = filter.spi.value_or(0),
                      .flow_label = filter.flow_label.value_or(0),
                      .source_ports = {from.first, from.last},
                      .destination_ports = {to.first, to.last},
                      .traits = GTPGW_TRAIT_IP,
                      .protocol = filter.protocol.value_or(0),
                      .tos = filter.tos,
                      .tos_mask = filter.tos_mask};
    put_prefix(filter.source, cell.source, cell.source_length);
    put_prefix(filter.destination, cell.destination, cell.destination_length);
    if (const auto family = family_of(filter)) {
        cell.traits |= family == Family::ipv4 ? GTPGW_TRAIT_IPV4 : GTPGW_TRAIT_IPV6;
    }
    if (filter.protocol) cell.traits |= GTPGW_TRAIT_PROTOCOL;
    if (filter.source_ports || filter.destination_ports) cell.traits |= GTPGW_TRAIT_PORTS;
    if (filter.spi) cell.traits |= GTPGW_TRAIT_SPI;
    if (filter.flow_label) cell.traits |= GTPGW_TRAIT_FLOW_LABEL;
    if (filter.application) cell.application = id_of_name(*filter.application);
    cell.marks =
        (direction == Direction::downlink ? GTPGW_FILTER_DOWNLINK : 0) | (filter.frame ? GTPGW_FILTER_AFTER_FRAME : 0);
    return cell;
}

void add_filter_cells(const Filter& filter, Direction direction, std::vector<gtpgw_cell>& cells) {
    if (filter.frame) {
        gtpgw_frame_filter& cell = cells.emplace_back().frame_filter;
        put_range(filter.frame->source, cell.sources);
        put_range(filter.frame->destination, cell.destinations);
        put_tag(filter.frame->c_tag, GTPGW_C_TAG, cell);
        put_tag(filter.frame->s_tag, GTPGW_S_TAG, cell);
        cell.ethertype = filter.frame->ethertype.value_or(0);
        cell.traits = GTPGW_TRAIT_FRAME;
        cell.continues = filter.needs_ip() ? 1 : 0;
    }
    if (filter.needs_ip()) cells.emplace_back().filter = compile_filter(filter, direction);
}

std::uint64_t suspects_of(const Filter& filter, bool from_core) {
    const std::initializer_list<Test> tests{
        test_address(from_core ? filter.source : filter.destination, family_of(filter)),
        test_ports(from_core ? filter.source_ports : filter.destination_ports, gtpgw_sign_remote_port, 16),
        test_ports(from_core ? filter.destination_ports : filter.source_ports, gtpgw_sign_ue_port, 8),
        filter.protocol ? Test{gtpgw_sign_protocol(*filter.protocol), 0.6} : Test{},
    };
    return std::ranges::min(tests, {}, &Test::share).bits;
}

}  // namespace gtpgw::rules
