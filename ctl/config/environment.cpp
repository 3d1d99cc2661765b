// The configuration in environment variables: GTPGW_, the file's table and its key, in capitals and with underscores.
#include <unistd.h>

#include <algorithm>

#include "ctl/config/sources.hpp"
#include "ctl/settings/settings.hpp"

namespace gtpgw::config {
namespace {

struct Variable {
    std::string name;
    std::string table;
    std::string key;  ///< In lower case, with hyphens. In a network's, the network's name comes first.
    std::string value;
};

/// Others that start with GTPGW_ name folders, or are for the tests. One that is empty counts as not set.
std::vector<Variable> configuring_variables() {
    constexpr std::string_view kPrefix = "GTPGW_";
    const auto known = settings::Settings().all();
    std::vector<Variable> variables;
    for (char** entry = environ; *entry != nullptr; ++entry) {
        const std::string_view text(*entry);
        const std::string name(text.substr(0, text.find('=')));
        const std::size_t table_end = name.find('_', kPrefix.size());
        if (!name.starts_with(kPrefix) || table_end == std::string::npos || name.size() == text.size()) continue;
        std::string words = name;
        for (char& c : words) c = c == '_' ? '-' : static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
        Variable variable{name, words.substr(kPrefix.size(), table_end - kPrefix.size()), words.substr(table_end + 1),
                          std::string(wire::trim(text.substr(name.size() + 1)))};
        const auto is_in_table = [&](const auto& setting) { return setting.first.starts_with(variable.table + '.'); };
        if (!variable.value.empty() &&
            (variable.table == "attach" || variable.table == "network" || std::ranges::any_of(known, is_in_table)))
            variables.push_back(std::move(variable));
    }
    return variables;
}

void set_network_key(const Variable& variable, Draft& draft) {
    std::vector<std::string_view> keys;
    for (const auto& field : network_fields()) {
        keys.push_back(field.name);
        if (!variable.key.ends_with(fmt::format("-{}", field.name))) continue;
        std::string name = variable.key.substr(0, variable.key.size() - field.name.size() - 1);
        for (const auto& network : draft.networks) {
            if (wire::same_word(network.value.name, name)) name = network.value.name;
        }
        draft.set_network(name, field.name, variable.value, {variable.name});
        return;
    }
    fail(ErrorCode::invalid, "expected GTPGW_NETWORK_NAME_KEY, where the key is one of {}", fmt::join(keys, ", "));
}

}  // namespace

bool has_environment() {
    return !configuring_variables().empty();
}

void read_environment(Draft& draft) {
    for (const Variable& variable : configuring_variables()) {
        const Origin origin{variable.name};
        draft.attempt(origin, [&] {
            if (variable.table == "attach") {
                draft.set_attach(variable.key, variable.value, origin);
            } else if (variable.table == "network") {
                set_network_key(variable, draft);
            } else {
                draft.set_setting(variable.table + '.' + variable.key, variable.value, origin);
            }
        });
    }
}

}  // namespace gtpgw::config
