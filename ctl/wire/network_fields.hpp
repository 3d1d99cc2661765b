// The fields of a network. A row gives a field its option of gtpctl, its key in the configuration file, its JSON
// member, its place in the store and its check.
#pragma once

#include <gtpgw/client.hpp>

#include "ctl/wire/field.hpp"
#include "ctl/wire/host_port.hpp"
#include "ctl/wire/nat_address.hpp"

namespace gtpgw::wire {

// clang-format off
inline constexpr std::tuple kNetworkFields{
    Stored<&Network::name>{1},
    Field<&NetworkOptions::core, &Network::core>{"core", 2, "IF", "The interface towards the data network"},
    Field<&NetworkOptions::vlan, &Network::vlan>{
        "vlan", 4, "ID|none", "The VLAN on the core interface", {.noun = "VLAN", .least = 1, .most = 4094}},
    Field<&NetworkOptions::device, &Network::device>{
        "device", 3, "NAME", "Instead of --core, a device that hands packets to the kernel"},
    Field<&NetworkOptions::table, &Network::table>{
        "table", 5, "ID|none", "The routing table for uplink packets", {.noun = "routing table", .least = 1}},
    Field<&NetworkOptions::pools, &Network::pools>{
        "pool", 6, "CIDR|none", "The prefixes that UE addresses are taken from",
        {.json_name = "pools", .noun = "pools", .most_items = 64}},
    Field<&NetworkOptions::gateways, &Network::gateways>{
        "gateway", 7, "ADDR|none", "The gateway's address in each pool; the first if left out",
        {.json_name = "gateways"}},
    Field<&NetworkOptions::dns, &Network::dns>{
        "dns", 8, "ADDR|none", "The DNS servers that sessions are told of", {.noun = "DNS servers", .most_items = 8}},
    Field<&NetworkOptions::local, &Network::local>{
        "local", 11, "ADDR|none", "The local address of new tunnels that name none"},
    Field<&NetworkOptions::host_ports, &Network::host_ports>{
        "host-port", 12, "PROTOCOL[/PORTS][@ADDR]|none",
        "What subscribers reach of the host through the device, beside ping and DNS",
        {.json_name = "host_ports", .noun = "values of --host-port", .most_items = 32, .parse = normal_host_port}},
    Field<&NetworkOptions::nat, &Network::nat>{
        "nat", 13, "[ADDR|PREFIX]|none", "Translate IPv4 to these addresses, or without any to the core interface's",
        {.noun = "values of --nat", .most_items = 16, .parse = normal_nat_address, .bare = kNatToInterface}},
    Field<&NetworkOptions::serving, &Network::serving>{
        "serving", 9, "", "The UEs are on the plain IP side, as at an SGSN or a base station"},
    Field<&NetworkOptions::ue_to_ue, &Network::ue_to_ue>{
        "ue-to-ue", 10, "", "Let the network's sessions reach each other, as they do if left out",
        {.json_name = "ue_to_ue"}},
    Field<&NetworkOptions::ethernet, &Network::ethernet>{
        "ethernet", 14, "", "The sessions carry Ethernet frames, which are bridged to the core link", {.sparse = true}},
};
// clang-format on

static_assert(has_json_names(kNetworkFields), "a name with a hyphen needs a json_name with an underscore");
static_assert(has_distinct_tags<Network>(kNetworkFields), "two members of Network have the same tag, or one has none");

}  // namespace gtpgw::wire
