// What a command is. Each noun has a file that lists its commands; main.cpp gathers the lists.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <gtpgw/client.hpp>

#include "ctl/wire/text_field.hpp"

namespace gtpgw::cli {

/// Ends the program with status 2.
class UsageError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

enum class Takes : std::uint8_t {
    nothing,  ///< A flag. Its value is "true".
    toggle,   ///< A flag with a --no- form. Its value is "true" or "false".
    value,
    list,  ///< Its value is all the words that were given, with spaces between.
};

struct Option {
    std::string name;  ///< `--name`, or `NAME` for a positional argument.
    Takes takes;
    std::string placeholder;
    std::string help;
    bool required = false;
    std::string bare;  ///< The value of a list that is given without any words. Empty if it needs one.
};

inline Option positional(std::string name, std::string help, bool required = true) {
    return {std::move(name), Takes::value, "", std::move(help), required};
}

/// Appends an option for each field of a table.
std::vector<Option> with_fields(std::vector<Option> options, const auto& fields) {
    for (const auto& field : fields) {
        Takes takes = field.shape == wire::Shape::list ? Takes::list : Takes::value;
        if (field.shape == wire::Shape::flag) takes = Takes::toggle;
        options.push_back({fmt::format("--{}", field.name), takes, std::string(field.placeholder),
                           std::string(field.help), field.required, std::string(field.bare)});
    }
    return options;
}

struct Command;

/// One run of a command.
struct Invocation {
    std::string instance;
    bool json = false;
    std::map<std::string, std::string> values;       ///< Of the options that were given, by name.
    const std::vector<Command>* commands = nullptr;  ///< All that there are.

    [[nodiscard]] Client connect() const { return Client(instance); }

    [[nodiscard]] bool has(const std::string& name) const { return values.contains(name); }
    [[nodiscard]] std::optional<std::string> text(const std::string& name) const {
        return has(name) ? std::optional(values.at(name)) : std::nullopt;
    }
    /// The value of an option that was given. One that `parse` refuses is wrong usage.
    template <typename Parse>
    auto value(const std::string& name, Parse parse) const {
        try {
            return parse(wire::trim(values.at(name)));
        } catch (const Error& error) {
            throw UsageError(name + ": " + error.what());
        }
    }
    template <typename Parse>
    auto optional(const std::string& name, Parse parse) const {
        return has(name) ? std::make_optional(value(name, parse)) : std::nullopt;
    }
    template <typename Parse>
    auto list(const std::string& name, Parse parse_item) const {
        return optional(name, [&](std::string_view items) { return wire::parse_list(items, parse_item); });
    }
    /// `options`, with the values that were given for the fields of a table.
    template <typename Options>
    Options parse_fields(Options options, const auto& fields) const {
        for (const auto& field : fields) {
            const std::string name = fmt::format("--{}", field.name);
            if (has(name)) value(name, [&](std::string_view given) { field.parse(options, given); });
        }
        return options;
    }
};

struct Command {
    std::string name;
    std::string help;
    void (*run)(const Invocation& invocation) = nullptr;  ///< Null for a noun, which has verbs.
    std::vector<Option> options;
    std::string noun;  ///< For a verb. The noun comes earlier in the list.
};

using Commands = std::vector<Command>;

/// A noun followed by its verbs.
inline Commands noun_with_verbs(const std::string& noun, std::string help, Commands verbs) {
    for (Command& verb : verbs) verb.noun = noun;
    verbs.insert(verbs.begin(), {noun, std::move(help)});
    return verbs;
}

Commands attach_commands();
Commands status_commands();
Commands network_commands();
Commands session_commands();
Commands rules_commands();
Commands app_commands();
Commands predefined_commands();
Commands explain_commands();
Commands usage_commands();
Commands nat_commands();
Commands drain_commands();
Commands relay_commands();
Commands gtp_link_commands();
Commands gtp_tunnel_commands();
Commands path_commands();
Commands config_commands();
Commands install_commands();
Commands cluster_commands();
Commands fteid_commands();

}  // namespace gtpgw::cli
