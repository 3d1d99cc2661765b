#include "ctl/wire/host_port.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

template <typename T, T Most>
std::optional<T> parse_id_or_none(std::string_view text) {
    return client::is_none(text) ? std::nullopt : std::optional(wire::parse_number<T, Most, 1>(text));
}

std::optional<IpAddress> parse_address_or_none(std::string_view text) {
    return client::is_none(text) ? std::nullopt : std::optional(IpAddress::parse(text));
}

NetworkOptions network_options_of(const Invocation& invocation) {
    if (invocation.has("--core") && invocation.has("--device")) throw UsageError("give --core or --device, not both");
    return {
        .name = invocation.values.at("NAME"),
        .core = invocation.text("--core"),
        .device = invocation.text("--device"),
        .vlan = invocation.optional("--vlan", parse_id_or_none<std::uint16_t, 4094>),
        .table = invocation.optional("--table", parse_id_or_none<std::uint32_t, UINT32_MAX>),
        .pools = invocation.list("--pool", IpPrefix::parse),
        .gateways = invocation.list("--gateway", IpAddress::parse),
        .dns = invocation.list("--dns", IpAddress::parse),
        .serving = invocation.optional("--serving", wire::parse_boolean),
        .ue_to_ue = invocation.optional("--ue-to-ue", wire::parse_boolean),
        .local = invocation.optional("--local", parse_address_or_none),
        .host_ports = invocation.list("--host-port", wire::normal_host_port),
    };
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
    if (network.serving) flags.emplace_back("serving");
    if (!network.ue_to_ue) flags.emplace_back("no-ue-to-ue");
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
    const std::vector<Option> properties = {
        name,
        {"--core", Takes::value, "IF", "The interface towards the data network"},
        {"--vlan", Takes::value, "ID|none", "The VLAN on the core interface"},
        {"--device", Takes::value, "NAME", "Instead of --core, a device that hands packets to the kernel"},
        {"--table", Takes::value, "ID|none", "The routing table for uplink packets"},
        {"--pool", Takes::list, "CIDR|none", "The prefixes that UE addresses are taken from"},
        {"--gateway", Takes::list, "ADDR|none", "The gateway's address in each pool; the first if left out"},
        {"--dns", Takes::list, "ADDR|none", "The DNS servers that sessions are told of"},
        {"--local", Takes::value, "ADDR|none", "The local address of new tunnels that name none"},
        {"--host-port", Takes::list, "PROTOCOL[/PORTS][@ADDR]|none",
         "What subscribers reach of the host through the device, beside ping and DNS"},
        {"--serving", Takes::toggle, "", "The UEs are on the plain IP side, as at an SGSN or a base station"},
        {"--ue-to-ue", Takes::toggle, "", "Let the network's sessions reach each other, as they do if left out"},
    };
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
