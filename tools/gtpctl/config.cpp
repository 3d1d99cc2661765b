#include "ctl/settings/settings.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

void run_config_get(const Invocation& invocation) {
    Client client = invocation.connect();
    const auto key = invocation.text("KEY");
    const auto settings = key ? std::map<std::string, std::string>{{*key, client.setting(*key)}} : client.settings();
    if (invocation.json) {
        client::Json object;
        for (const auto& [name, value] : settings)
            object[name] = settings::Settings::is_text(name) ? client::Json(value) : client::parse_json(value);
        return print_json(object);
    }
    if (key) return print_line(wire::printable(settings.at(*key)));
    Table table;
    for (const auto& [name, value] : settings) table.add({name, value});
    table.print();
}

void run_config_set(const Invocation& invocation) {
    invocation.connect().configure(invocation.values.at("KEY"), invocation.values.at("VALUE"));
}

}  // namespace

Commands config_commands() {
    return noun_with_verbs(
        "config", "Read and change settings",
        {
            {"get", "Print one setting, or all", run_config_get, {positional("KEY", "The setting", false)}},
            {"set",
             "Change a setting, at once and for good",
             run_config_set,
             {positional("KEY", "The setting; 'config get' lists them"), positional("VALUE", "Its new value")}},
        });
}

}  // namespace gtpgw::cli
