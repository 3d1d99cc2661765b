// app and predefined: what sessions' rules and control planes refer to by name.
#include "ctl/lib/client/channel.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

using Texts = std::vector<std::string>;

client::Json call_named(const Invocation& invocation, std::string_view method, client::Json params = {}) {
    params["name"] = invocation.values.at("NAME");
    return client::Channel(invocation.instance).call(method, params);
}

/// The words of all flows arrive as one text, in which each flow starts with `permit`.
Texts flows_given(const Invocation& invocation) {
    Texts flows;
    const std::string all = invocation.text("--flow").value_or("");
    for (std::size_t start = 0; start < all.size();) {
        const std::size_t end = wire::lower_case(all).find(" permit ", start + 1);
        flows.emplace_back(wire::trim(std::string_view(all).substr(start, end - start)));
        start = end;
    }
    return flows;
}

Texts words_given(const Invocation& invocation, const std::string& name) {
    return invocation.list(name, [](std::string_view word) { return std::string(word); }).value_or(Texts());
}

std::string flows_cell(const client::Json& item) {
    return fmt::format("{}", fmt::join(item.at("flows").get<Texts>(), "; "));
}

/// `add_rows` gets the table and an item.
void print_items(const Invocation& invocation, std::string_view method, Row heading, const auto& add_rows) {
    JsonArray array;
    Table table;
    table.add(std::move(heading));
    const client::Json result = client::Channel(invocation.instance).call(method, client::Json::object());
    for (const client::Json& item : result.at("items"))
        invocation.json ? array.add(item.dump()) : add_rows(table, item);
    invocation.json ? array.finish() : table.print();
}

void run_app_set(const Invocation& invocation) {
    if (!invocation.has("--flow") && !invocation.has("--domain")) throw UsageError("give --flow, --domain or both");
    call_named(invocation, "app.set",
               {{"flows", flows_given(invocation)}, {"domains", words_given(invocation, "--domain")}});
}

void run_app_del(const Invocation& invocation) {
    call_named(invocation, "app.del");
}

void run_app_list(const Invocation& invocation) {
    print_items(
        invocation, "app.list", {"NAME", "FROM", "DOMAINS", "FLOWS"}, [](Table& table, const client::Json& item) {
            for (const auto& [member, origin] : {std::pair("own", "gtpctl"), std::pair("provisioned", "pfcp")}) {
                for (const client::Json& pfd : item.at(member))
                    table.add({item.at("name").get<std::string>(), origin, cell(pfd.at("domains").get<Texts>()),
                               flows_cell(pfd)});
            }
        });
}

void run_predefined_set(const Invocation& invocation) {
    client::Json rule{
        {"flows", flows_given(invocation)},
        {"drops", invocation.has("--drop")},
        {"uplink_bits_per_second", invocation.optional("--uplink", wire::parse_bit_rate).value_or(0)},
        {"downlink_bits_per_second", invocation.optional("--downlink", wire::parse_bit_rate).value_or(0)}};
    if (const auto name = invocation.text("--app")) rule["application"] = *name;
    if (const auto name = invocation.text("--network")) rule["steering"]["network"] = *name;
    if (const auto table = invocation.optional("--table", wire::parse_number<std::uint32_t>))
        rule["steering"]["table"] = *table;
    if (invocation.has("--redirect")) rule["steering"]["redirect"] = words_given(invocation, "--redirect");
    call_named(invocation, "predefined.set", rule);
}

void run_predefined_del(const Invocation& invocation) {
    call_named(invocation, "predefined.del");
}

std::string action_cell(const client::Json& rule) {
    const client::Json& steering = rule.at("steering");
    if (steering.is_null()) return rule.at("drops").get<bool>() ? "drop" : "forward";
    Texts parts;
    if (steering.contains("network")) parts.push_back("network=" + steering.at("network").get<std::string>());
    if (steering.contains("table")) parts.push_back("table=" + steering.at("table").dump());
    for (const std::string& server : steering.at("redirect").get<Texts>()) parts.push_back("redirect=" + server);
    return cell(parts);
}

void run_predefined_list(const Invocation& invocation) {
    const Row heading{"NAME", "ACTION", "UPLINK", "DOWNLINK", "APP", "FLOWS"};
    print_items(invocation, "predefined.list", heading, [](Table& table, const client::Json& rule) {
        const auto rate = [&](const char* member) {
            const auto bits = rule.at(member).get<std::uint64_t>();
            return bits == 0 ? "" : wire::bit_rate_text(bits);
        };
        const client::Json& application = rule.at("application");
        table.add({rule.at("name").get<std::string>(), action_cell(rule), rate("uplink_bits_per_second"),
                   rate("downlink_bits_per_second"), application.is_null() ? "" : application.get<std::string>(),
                   flows_cell(rule)});
    });
}

Option flow_option() {
    return {"--flow", Takes::list, "FLOW", "Downlink flows, such as 'permit out tcp from 192.0.2.0/24 443 to any'"};
}

}  // namespace

Commands app_commands() {
    const Option name = positional("NAME", "The application, as in PFCP's Application ID");
    return noun_with_verbs(
        "app", "Define the applications that rules can match",
        {
            {"set",
             "Define an application by flows and domain names, of which any one has to match",
             run_app_set,
             {name,
              flow_option(),
              {"--domain", Takes::list, "NAME", "Names such as www.example.com, or *.example.com"}}},
            {"del", "Delete an application, with what control planes have added to it", run_app_del, {name}},
            {"list", "List the applications", run_app_list},
        });
}

Commands predefined_commands() {
    const Option name = positional("NAME", "The rule, as in PFCP's Activate Predefined Rules");
    return noun_with_verbs(
        "predefined", "Define the rules that control planes can activate by name",
        {
            {"set",
             "Define a rule, for the sessions that activate it from now on",
             run_predefined_set,
             {name,
              flow_option(),
              {"--app", Takes::value, "NAME", "The application that its packets must belong to"},
              {"--drop", Takes::nothing, "", "Drop its packets"},
              {"--uplink", Takes::value, "RATE", "The most bits a second for each session, such as 2M"},
              {"--downlink", Takes::value, "RATE", "The same for the downlink"},
              {"--network", Takes::value, "NAME", "Send its uplink through this network"},
              {"--table", Takes::value, "N", "Route its uplink by this routing table"},
              {"--redirect", Takes::list, "ADDR", "Send its uplink to this server, one for each family"}}},
            {"del", "Delete a rule. Sessions that have activated it keep it", run_predefined_del, {name}},
            {"list", "List the predefined rules", run_predefined_list},
        });
}

}  // namespace gtpgw::cli
