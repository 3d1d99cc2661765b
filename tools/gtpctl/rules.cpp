#include <fstream>
#include <iostream>
#include <nlohmann/json.hpp>

#include "ctl/lib/client/channel.hpp"
#include "ctl/lib/client/protocol.hpp"
#include "ctl/lib/client/text_file.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

/// Rules have no public type, so they travel as the JSON that the socket takes.
client::Json call_rules(const Invocation& invocation, std::string_view method, client::Json params = {}) {
    params["id"] = invocation.value("ID", wire::parse_number<SessionId>);
    return client::Channel(invocation.instance).call(method, params);
}

client::Json read_rules_file(const std::string& path) {
    std::ifstream stream;
    if (path != "-") stream.open(path, std::ios::binary);
    if (!stream) fail_errno(errno, "cannot open {}", path);
    const std::string name = path == "-" ? "standard input" : path;
    const std::string text = client::read_text(path == "-" ? std::cin : stream, name, client::kMaxMessageBytes);
    client::Json rules;
    try {
        rules = client::parse_json(text);
    } catch (const Error& error) {
        fail(error.code(), "{}: {}", name, error.what());
    }
    if (!rules.is_object()) fail(ErrorCode::invalid, "{} must hold one JSON object, as 'rules show' prints", name);
    return rules;
}

void run_rules_show(const Invocation& invocation) {
    print_line(call_rules(invocation, "rules.show").dump(invocation.json ? -1 : 2));
}

void run_rules_set(const Invocation& invocation) {
    call_rules(invocation, "rules.set", read_rules_file(invocation.values.at("FILE")));
}

void run_rules_clear(const Invocation& invocation) {
    call_rules(invocation, "rules.clear");
}

void run_rules_discard(const Invocation& invocation) {
    call_rules(invocation, "rules.discard");
}

}  // namespace

Commands rules_commands() {
    const Option id = positional("ID", "The session");
    return noun_with_verbs("rules", "Filter, limit, count and buffer a session's packets",
                           {
                               {"show", "Print a session's rules and usage as JSON", run_rules_show, {id}},
                               {"set",
                                "Replace a session's rules",
                                run_rules_set,
                                {id, positional("FILE", "JSON, or - for standard input")}},
                               {"clear", "Return a session to plain forwarding", run_rules_clear, {id}},
                               {"discard", "Drop the packets that are buffered for a session", run_rules_discard, {id}},
                           });
}

}  // namespace gtpgw::cli
