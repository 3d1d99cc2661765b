#include "ctl/wire/network_fields.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

auto network_fields() {
    return wire::text_fields<NetworkOptions>(wire::kNetworkFields);
}

NetworkOptions network_options_of(const Invocation& invocation) {
    if (invocation.has("--core") && invocation.has("--device")) throw UsageError("give --core or --device, not both");
    if (invocation.has("--nat") && invocation.has("--no-nat")) throw UsageError("give --nat or --no-nat, not both");
    NetworkOptions options{.name = invocation.values.at("NAME")};
    if (invocation.has("--no-nat")) options.nat.emplace();
    return invocation.parse_fields(options, network_fields());
}

void print_return_routes(const Invocation& invocation, const NetworkStatus& status) {
    if (invocation.json) return print_json(status);
    if (!status.return_routes.empty()) print_line("# The upstream router needs:");
    for (const std::string& route : status.return_routes) print_line(wire::printable(route));
}

void run_network_add(const Invocation& invocation) {
    const NetworkOptions options = network_options_of(invocation);
    if (!options.core && !options.device) throw UsageError("a network needs either --core IF or --device NAME");
    print_return_routes(invocation, invocation.connect().add_network(options));
}

void run_network_set(const Invocation& invocation) {
    const NetworkOptions options = network_options_of(invocation);
    print_return_routes(invocation, invocation.connect().change_network(options));
}

void run_network_del(const Invocation& invocation) {
    invocation.connect().remove_network(invocation.values.at("NAME"));
}

Row network_row(const NetworkStatus& status) {
    const Network& network = status.network;
    std::vector<std::string> flags;
    if (network.ethernet) flags.emplace_back("ethernet");
    if (network.serving) flags.emplace_back("serving");
    if (!network.ue_to_ue) flags.emplace_back("no-ue-to-ue");
    if (!network.nat.empty()) flags.push_back("nat=" + fmt::format("{}", fmt::join(network.nat, "+")));
    if (network.local) flags.push_back("local=" + cell(network.local));
    for (const std::string& port : network.host_ports) flags.push_back("host-port=" + port);
    return {network.name,        network.core,           network.device,    cell(network.vlan),    cell(network.table),
            cell(network.pools), cell(network.gateways), cell(network.dns), cell(status.sessions), cell(flags)};
}

void run_network_list(const Invocation& invocation) {
    print_list(invocation.json,
               {"NAME", "CORE", "DEVICE", "VLAN", "TABLE", "POOLS", "GATEWAYS", "DNS", "SESSIONS", "FLAGS"},
               network_row, invocation.connect().networks());
}

void run_network_reserve(const Invocation& invocation) {
    const auto ue = invocation.list("--ue", IpPrefix::parse).value_or(std::vector<IpPrefix>());
    invocation.connect().reserve({invocation.values.at("NAME"), invocation.values.at("--imsi"), ue});
}

void run_network_unreserve(const Invocation& invocation) {
    invocation.connect().unreserve(invocation.values.at("NAME"), invocation.values.at("--imsi"));
}

Row reservation_row(const Reservation& reservation) {
    return {reservation.imsi, cell(reservation.ue)};
}

void run_network_reservations(const Invocation& invocation) {
    print_list(invocation.json, {"IMSI", "UE"}, reservation_row,
               invocation.connect().reservations(invocation.values.at("NAME")));
}

}  // namespace

Commands network_commands() {
    const Option name = positional("NAME", "The network");
    const Option imsi{"--imsi", Takes::value, "DIGITS", "The subscriber", true};
    const Option ue{"--ue", Takes::list, "ADDR|PREFIX", "An IPv4 address, an IPv6 prefix or both", true};
    std::vector<Option> properties = with_fields({name}, network_fields());
    properties.push_back({"--no-nat", Takes::nothing, "", "The same as --nat none"});
    return noun_with_verbs(
        "network", "Manage networks (APNs or DNNs)",
        {
            {"add", "Add a network, and print the return routes that it needs", run_network_add, properties},
            {"set", "Change a network; what is left out stays", run_network_set, properties},
            {"del", "Delete a network that has no sessions", run_network_del, {name}},
            {"list", "List the networks", run_network_list},
            {"reserve", "Reserve addresses for a subscriber", run_network_reserve, {name, imsi, ue}},
            {"unreserve", "End a subscriber's reservation", run_network_unreserve, {name, imsi}},
            {"reservations", "List a network's reservations", run_network_reservations, {name}},
        });
}

}  // namespace gtpgw::cli
