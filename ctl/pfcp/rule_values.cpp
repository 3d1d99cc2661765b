#include "ctl/pfcp/rule_values.hpp"

#include <array>

#include "ctl/pfcp/unsupported.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::pfcp {
namespace {

std::string take_counted_text(Cursor& in) {
    return std::string(as_text(in.take(in.number<std::uint16_t>())));
}

/// Clause 8.2.93.
rules::FrameFilter with_addresses(rules::FrameFilter filter, const Ie& ie) {
    enum : std::uint8_t { kSource = 0x01, kDestination = 0x02, kUpperSource = 0x04, kUpperDestination = 0x08 };
    Cursor in(ie);
    const auto flags = in.number<std::uint8_t>();
    const auto take_if = [&](unsigned flag) -> std::optional<MacAddress> {
        if ((flags & flag) == 0) return std::nullopt;
        MacAddress address{};
        std::ranges::copy(in.take(address.size()), address.begin());
        return address;
    };
    const std::array given{take_if(kSource), take_if(kDestination), take_if(kUpperSource), take_if(kUpperDestination)};
    if (given[0] || given[2]) filter.source = {given[0].value_or(MacAddress{}), given[2]};
    if (given[1] || given[3]) filter.destination = {given[1].value_or(MacAddress{}), given[3]};
    return filter;
}

/// Clauses 8.2.94 and 8.2.95.
rules::TagFilter read_tag(const Ie& ie) {
    enum : std::uint8_t { kPriority = 0x01, kDropEligible = 0x02, kVlan = 0x04 };
    const ByteView octets = Cursor(ie).take(3);
    rules::TagFilter tag;
    if ((octets[0] & kPriority) != 0) tag.priority = octets[1] & 0x07U;
    if ((octets[0] & kDropEligible) != 0) tag.drop_eligible = (octets[1] & 0x08U) != 0;
    if ((octets[0] & kVlan) != 0) tag.vlan = (octets[1] & 0xf0U) << 4U | octets[2];
    return tag;
}

/// Clause 8.2.63. An IE without a value withdraws both rates.
void provision_packet_rates(Qer& qer, const Ie& ie) {
    constexpr std::array<std::uint32_t, 8> kUnits{60, 360, 3600, 86'400, 604'800, 60, 60, 60};
    Cursor in(ie);
    const unsigned flags = in.at_end() ? 0 : in.number<std::uint8_t>();
    for (const auto& [gate, flag] : {std::pair(&qer.uplink, 0x01U), std::pair(&qer.downlink, 0x02U)}) {
        gate->packet_rate.reset();
        if ((flags & flag) == 0) continue;
        const std::uint32_t seconds = kUnits.at(in.number<std::uint8_t>() & 0x07U);
        gate->packet_rate = {in.number<std::uint16_t>(), seconds};
    }
}

/// The uplink's and the downlink's, of an MBR or a GBR.
std::array<std::uint64_t, 2> read_bit_rates(const Ie& ie) {
    Cursor kilobits(ie);
    return {kilobits.number<std::uint64_t>(5) * 1000, kilobits.number<std::uint64_t>(5) * 1000};
}

template <typename Number>
std::optional<Number> unless_zero(Number number) {
    return number == 0 ? std::nullopt : std::optional(number);
}

}  // namespace

EthernetFilter read_ethernet_filter(const Ie& ie) {
    const Group ies(ie);
    EthernetFilter filter;
    rules::FrameFilter common;
    if (const auto id = ies.find(IeType::ethernet_filter_id)) filter.id = read_number<std::uint32_t>(*id);
    if (const auto type = ies.find(IeType::ethertype)) common.ethertype = read_number<std::uint16_t>(*type);
    if (const auto tag = ies.find(IeType::c_tag)) common.c_tag = read_tag(*tag);
    if (const auto tag = ies.find(IeType::s_tag)) common.s_tag = read_tag(*tag);
    ies.for_each(IeType::mac_address,
                 [&](const Ie& addresses) { filter.frames.push_back(with_addresses(common, addresses)); });
    ies.for_each(IeType::sdf_filter, [&](const Ie& sdf) { filter.filters.push_back(read_sdf_filter(sdf)); });
    const bool is_reference = filter.id && common == rules::FrameFilter{} && filter.filters.empty();
    if (filter.frames.empty() && !is_reference) filter.frames.push_back(common);
    return filter;
}

std::vector<IpAddress> read_redirect(const Ie& ie, RuleId rule) {
    enum : std::uint8_t { kIpv4Server = 0, kIpv6Server = 1, kBothServers = 4 };
    Cursor in(ie);
    if (in.at_end()) return {};
    const unsigned type = in.number<std::uint8_t>() & 0x0fU;
    if (type != kIpv4Server && type != kIpv6Server && type != kBothServers)
        throw Refusal(rule, "packets can be redirected to an address, but not to a URL, a SIP URI or a port", ie.type);
    try {
        rules::Steering steering{.redirect = {IpAddress::parse(take_counted_text(in))}};
        if (type == kBothServers) steering.redirect.push_back(IpAddress::parse(take_counted_text(in)));
        rules::check_steering(steering);
        return steering.redirect;
    } catch (const Error& error) {
        throw Refusal(rule, error.what(), ie.type);
    }
}

rules::Pfd read_pfd(const Ie& ie) {
    enum : std::uint8_t { kFlow = 0x01, kDomain = 0x04, kMoreFlows = 0x20, kMoreDomains = 0x80 };
    const auto refuse = [&] {
        throw Refusal(Cause::service_not_supported,
                      "a PFD can have flows and domain names, but no URL, custom content or domain name protocol",
                      ie.type);
    };
    Cursor in(ie);
    const unsigned flags = in.take(2)[0];
    if ((flags & ~unsigned{kFlow | kDomain | kMoreFlows | kMoreDomains}) != 0) refuse();
    const auto take_list = [&](unsigned flag) {
        return Cursor({ie.type, (flags & flag) != 0 ? in.take(in.number<std::uint16_t>()) : ByteView()});
    };
    rules::Pfd pfd;
    if ((flags & kFlow) != 0) pfd.flows.push_back(take_counted_text(in));
    if ((flags & kDomain) != 0) pfd.domains.push_back(take_counted_text(in));
    for (Cursor list = take_list(kMoreFlows); !list.at_end();) pfd.flows.push_back(take_counted_text(list));
    for (Cursor list = take_list(kMoreDomains); !list.at_end();) {
        pfd.domains.push_back(take_counted_text(list));
        if (!take_counted_text(list).empty()) refuse();
    }
    return pfd;
}

void provision_qer(Qer& qer, const Group& ies, bool is_new) {
    refuse_unsupported(ies, id_of(qer));
    if (is_new || ies.find(IeType::gate_status)) {
        const auto gates = read_number<std::uint8_t>(ies.require(IeType::gate_status));
        qer.uplink.open = (gates & 0x0cU) == 0;
        qer.downlink.open = (gates & 0x03U) == 0;
    }
    for (const Ie& ie : ies) {
        if (ie.type == IeType::mbr) {
            const auto [uplink, downlink] = read_bit_rates(ie);
            qer.uplink.bits_per_second = uplink;
            qer.downlink.bits_per_second = downlink;
        } else if (ie.type == IeType::gbr) {
            const auto [uplink, downlink] = read_bit_rates(ie);
            qer.uplink.guaranteed_bits_per_second = unless_zero(uplink);
            qer.downlink.guaranteed_bits_per_second = unless_zero(downlink);
        } else if (ie.type == IeType::qfi) {
            qer.qfi = read_qfi(ie);
        } else if (ie.type == IeType::packet_rate) {
            provision_packet_rates(qer, ie);
        } else if (ie.type == IeType::averaging_window) {
            qer.window_milliseconds = unless_zero(read_number<std::uint32_t>(ie));
        } else if (ie.type == IeType::qer_correlation_id) {
            qer.correlation = ie.value.empty() ? std::nullopt : std::optional(read_number<std::uint32_t>(ie));
        } else if (ie.type == IeType::rqi) {
            qer.reflective_qos = (read_flags(ie) & 1U) != 0;
        } else if (ie.type == IeType::paging_policy_indicator) {
            qer.paging_policy = ie.value.empty() ? std::nullopt : std::optional<std::uint8_t>(read_flags(ie) & 0x07U);
        }
    }
    if (qer.window_milliseconds > rules::kMaxWindowMilliseconds)
        throw Refusal(id_of(qer), fmt::format("its window is above {} ms", rules::kMaxWindowMilliseconds),
                      IeType::averaging_window);
}

}  // namespace gtpgw::pfcp
