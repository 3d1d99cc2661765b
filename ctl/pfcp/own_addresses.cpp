#include "ctl/pfcp/own_addresses.hpp"

#include "ctl/core/units.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::pfcp {
namespace {

std::optional<IpAddress> first_of(std::span<const IpAddress> addresses, Family family) {
    const auto found = std::ranges::find(addresses, family, &IpAddress::family);
    return found == addresses.end() ? std::nullopt : std::optional(*found);
}

/// Clause 8.2.118. An interface's tunnels for data forwarding belong to it.
std::string name_of_type(std::optional<std::uint8_t> type) {
    if (type == 0) return "s1";
    if (type == 1) return "s5";
    if (type >= 11 && type <= 14) return "n3";
    if (type == 15 || type == 21 || type == 23) return "n9";
    return type == 19 ? "s8" : "";
}

std::string name_of_source(Interface source) {
    if (source == Interface::cp_function) return "cp";
    return source == Interface::access ? "access" : "core";
}

}  // namespace

std::vector<IpAddress> OwnAddresses::for_pdr(const Pdr& pdr, std::optional<std::uint8_t> interface_type) const {
    std::vector<IpAddress> addresses;
    for (const std::string& name : {pdr.network_instance, name_of_type(interface_type), name_of_source(pdr.source)}) {
        for (auto [entry, end] = link_.settings().pfcp_interfaces.equal_range(name); entry != end; ++entry) {
            if (!is_local(entry->second)) {
                throw Refusal(Cause::invalid_fteid_allocation,
                              fmt::format("pfcp.interfaces gives {} the address {}, which is not one of the gateway's "
                                          "GTP-U addresses; add it to an access interface",
                                          name, entry->second),
                              IeType::fteid);
            }
            addresses.push_back(entry->second);
        }
        if (!addresses.empty()) return addresses;
    }
    for (const Family family : core::kFamilies) {
        if (const auto address = common(family)) addresses.push_back(*address);
    }
    return addresses;
}

std::optional<IpAddress> OwnAddresses::receiving(const IpAddress& told) const {
    if (is_local(told)) return told;
    return has(link_.addresses.advertise, told) ? common(told.family()) : std::nullopt;
}

IpAddress OwnAddresses::told(const IpAddress& local) const {
    const bool is_named =
        std::ranges::any_of(link_.settings().pfcp_interfaces, [&](const auto& entry) { return entry.second == local; });
    return is_named ? local : first_of(link_.addresses.advertise, local.family()).value_or(local);
}

std::optional<IpAddress> OwnAddresses::common(Family family) const {
    const auto advertised = first_of(link_.addresses.advertise, family);
    return advertised && is_local(*advertised) ? advertised : first_of(link_.gateway.locals.listed(), family);
}

}  // namespace gtpgw::pfcp
