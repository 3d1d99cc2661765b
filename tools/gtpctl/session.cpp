#include <algorithm>
#include <fstream>
#include <iostream>

#include <gtpgw/fteid.hpp>

#include "ctl/lib/client/channel.hpp"
#include "ctl/lib/client/session_columns.hpp"
#include "ctl/wire/session_fields.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"
#include "tools/gtpctl/progress_bar.hpp"
#include "tools/gtpctl/selection.hpp"

namespace gtpgw::cli {
namespace {

SessionOptions session_options_of(const Invocation& invocation) {
    return invocation.parse_fields(SessionOptions(), client::session_fields());
}

SessionId session_id_of(const Invocation& invocation) {
    return invocation.value("ID", wire::parse_number<SessionId>);
}

std::string address_cell(const std::optional<Endpoint>& end) {
    return end ? cell(end->address) : "";
}

std::string end_teid_cell(const std::optional<Endpoint>& end) {
    return end ? teid_cell(end->teid) : "";
}

std::string traffic_cell(const Traffic& traffic) {
    return fmt::format("{} packets, {} bytes", traffic.packets, traffic.bytes);
}

/// Adds a row for each field that is not at its default, except those that `session show` prints in its own way.
template <typename Owner>
void add_field_rows(std::vector<Row>& rows, const Owner& owner) {
    constexpr std::array kPrinted = {"network", "imsi",      "ue",          "route", "control-teid", "qfi",
                                     "dscp",    "interface", "strict-peer", "relay", "gtp-version",  "tid"};
    const Owner defaults;
    wire::for_each_field(wire::kSessionFields, owner, [&]<typename Value>(const auto& field, const Value& value) {
        if (value == defaults.*field.kMember || std::ranges::count(kPrinted, field.name) != 0) return;
        if constexpr (std::same_as<Value, bool>) {
            rows.push_back({std::string(field.name), value ? "on" : "off"});
        } else {
            rows.push_back({std::string(field.name), wire::print_value(field.details, value)});
        }
    });
}

std::vector<Row> tunnel_rows(const Tunnel& tunnel) {
    std::vector<Row> rows = {
        {"local", address_cell(tunnel.local)},
        {"teid", end_teid_cell(tunnel.local)},
        {"peer", address_cell(tunnel.peer) + (tunnel.strict_peer ? " (strict)" : "")},
        {"peer-teid", end_teid_cell(tunnel.peer)},
        {"qfi", cell(tunnel.qfi)},
        {"dscp", cell(tunnel.dscp)},
        {"interface", interface_type_cell(tunnel.interface_type)},
        {"fteid", tunnel.local ? wire::to_hex(Fteid::of(*tunnel.local, tunnel.interface_type).encode()) : ""},
    };
    if (tunnel.relay) rows.push_back({"relay", "from " + cell(tunnel.source)});
    add_field_rows(rows, tunnel);
    if (tunnel.gtp_version == 0) rows.push_back({"tid", wire::tid_text(tunnel.tid) + " (GTPv0)"});
    return rows;
}

void print_session(const Invocation& invocation, const SessionStatus& status) {
    if (invocation.json) return print_json(status);
    const Session& session = status.session;
    std::vector<Row> rows = {
        {"id", cell(session.id)}, {"network", session.network},     {"imsi", session.imsi},
        {"ue", cell(session.ue)}, {"routes", cell(session.routes)}, {"dns", cell(status.dns)},
    };
    if (!session.owner.empty()) rows.push_back({"owner", session.owner});
    if (session.control_teid) rows.push_back({"control-teid", teid_cell(*session.control_teid) + " (roaming)"});
    add_field_rows(rows, session);
    for (std::size_t i = 0; i < session.tunnels.size(); ++i) {
        if (i > 0) rows.push_back({"tunnel", cell(i + 1)});
        std::ranges::move(tunnel_rows(session.tunnels[i]), std::back_inserter(rows));
    }
    rows.push_back({"uplink", traffic_cell(status.uplink)});
    rows.push_back({"downlink", traffic_cell(status.downlink)});
    print_table(rows);
}

void run_session_add(const Invocation& invocation) {
    const SessionOptions options = session_options_of(invocation);
    print_session(invocation, invocation.connect().add_session(options));
}

void run_session_set(const Invocation& invocation) {
    const SessionId id = session_id_of(invocation);
    const SessionOptions options = session_options_of(invocation);
    if (options == SessionOptions{}) throw UsageError("name something to change; see 'gtpctl session set --help'");
    const SessionStatus status = invocation.connect().change_session(id, options);
    if (invocation.json) print_json(status);
}

void run_session_show(const Invocation& invocation) {
    const std::vector<SessionStatus> found = selected_sessions(invocation);
    for (const SessionStatus& status : found) {
        if (!invocation.json && &status != &found.front()) print_line("");
        print_session(invocation, status);
    }
}

void run_session_del(const Invocation& invocation) {
    const SessionId id = session_id_of(invocation);
    const SessionStatus status = invocation.connect().remove_session(id);
    if (invocation.json) print_json(status);
}

Row session_row(const SessionStatus& status) {
    const Session& session = status.session;
    const Tunnel& tunnel = session.tunnels.at(0);
    return {cell(session.id),
            session.network,
            session.imsi,
            cell(session.ue),
            address_cell(tunnel.local),
            end_teid_cell(tunnel.local),
            address_cell(tunnel.peer),
            end_teid_cell(tunnel.peer),
            cell(tunnel.qfi),
            cell(status.uplink.bytes),
            cell(status.downlink.bytes)};
}

/// The controller's objects are printed as they come: to parse them would take several times as long as all the rest.
void print_json_list(const Invocation& invocation, std::string_view method, const client::Json& params) {
    JsonArray array;
    client::Channel(invocation.instance).for_each_item(method, params, [&](std::string_view item) { array.add(item); });
    array.finish();
}

void run_session_list(const Invocation& invocation) {
    const SessionSelector selector = selector_of(invocation);
    if (invocation.json) return print_json_list(invocation, "session.list", client::to_document(selector));
    Table table;
    table.add({"ID", "NETWORK", "IMSI", "UE", "LOCAL", "TEID", "PEER", "PEER-TEID", "QFI", "UP-BYTES", "DOWN-BYTES"});
    invocation.connect().for_each_session([&](const SessionStatus& status) { table.add(session_row(status)); },
                                          selector);
    table.print();
}

void run_session_import(const Invocation& invocation) {
    const std::string& path = invocation.values.at("FILE");
    const bool from_stdin = path == "-";
    std::ifstream file;
    if (!from_stdin) file.open(path, std::ios::binary);
    if (!file) fail_errno(errno, "cannot open {}", path);
    std::uint64_t count = 0;
    {
        ProgressBar bar;
        count = invocation.connect().import_sessions(from_stdin ? std::cin : file, from_stdin ? "standard input" : path,
                                                     [&](const ImportProgress& progress) { bar.show(progress); });
    }
    if (count == 0) complain("warning: the file holds no sessions");
    if (invocation.json) print_line(client::json_text({{"imported", count}}));
}

void run_session_export(const Invocation& invocation) {
    const FileFormat format = invocation.json ? FileFormat::json_lines : FileFormat::csv;
    if (const std::uint64_t owned = invocation.connect().export_sessions(std::cout, format); owned != 0) {
        complain(fmt::format("warning: left out the sessions that a control plane owns ({})", owned));
    }
}

std::vector<Option> relay_option_list() {
    constexpr std::array kNames = {"--peer", "--peer-teid", "--teid",      "--local",    "--network", "--imsi",
                                   "--qfi",  "--dscp",      "--interface", "--sequence", "--roaming"};
    std::vector<Option> options = with_fields({}, client::session_fields());
    std::erase_if(options, [&](const Option& option) { return std::ranges::count(kNames, option.name) == 0; });
    return options;
}

void run_relay_add(const Invocation& invocation) {
    const SessionOptions options = session_options_of(invocation);
    print_session(invocation, invocation.connect().add_relay(options));
}

void run_relay_del(const Invocation& invocation) {
    const SessionId id = session_id_of(invocation);
    const SessionStatus status = invocation.connect().remove_relay(id);
    if (invocation.json) print_json(status);
}

Row relay_row(const SessionStatus& status) {
    const Tunnel& tunnel = status.session.tunnels.at(0);
    return {cell(status.session.id),   address_cell(tunnel.local), end_teid_cell(tunnel.local),
            address_cell(tunnel.peer), end_teid_cell(tunnel.peer), cell(status.uplink.packets),
            cell(status.uplink.bytes)};
}

void run_relay_list(const Invocation& invocation) {
    if (invocation.json) return print_json_list(invocation, "relay.list", {});
    Table table;
    table.add({"ID", "LOCAL", "TEID", "PEER", "PEER-TEID", "PACKETS", "BYTES"});
    invocation.connect().for_each_relay([&](const SessionStatus& status) { table.add(relay_row(status)); });
    table.print();
}

}  // namespace

Commands session_commands() {
    const Option id = positional("ID", "The session");
    std::vector<Option> changes = with_fields({id}, client::session_fields());
    for (Option& option : changes) option.required = option.name == id.name;
    return noun_with_verbs(
        "session", "Manage sessions",
        {
            {"add", "Add a session, and print it", run_session_add, with_fields({}, client::session_fields())},
            {"set", "Change a session; what is left out stays", run_session_set, changes},
            {"show", "Show a session with its counters", run_session_show,
             with_selector({positional("ID", "The session", false)})},
            {"del", "Delete a session", run_session_del, {id}},
            {"list", "List the sessions", run_session_list, with_selector({})},
            {"import",
             "Add all sessions of a file, or none",
             run_session_import,
             {positional("FILE", "CSV with the options of 'add' as its header, or JSON Lines; - for standard input")}},
            {"export", "Print what 'import' reads: CSV, or JSON Lines with --json", run_session_export},
        });
}

Commands relay_commands() {
    return noun_with_verbs("relay", "Manage relays, which send one tunnel's packets on in another",
                           {
                               {"add", "Add a relay, and print it", run_relay_add, relay_option_list()},
                               {"del", "Delete a relay", run_relay_del, {positional("ID", "The relay")}},
                               {"list", "List the relays", run_relay_list},
                           });
}

}  // namespace gtpgw::cli
