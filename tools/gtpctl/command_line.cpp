// The only file that includes CLI11, which is slow to compile.
#include "tools/gtpctl/command_line.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <gtpgw/directories.hpp>

namespace gtpgw::cli {
namespace {

struct DeclaredCommand {
    const Command* command;
    CLI::App* app;
    std::vector<CLI::Option*> options;
};

CLI::Option* declare_option(CLI::App& app, const Option& option) {
    const std::string& help = option.help;
    if (option.takes == Takes::nothing) return app.add_flag(option.name, help)->disable_flag_override();
    if (option.takes == Takes::toggle) return app.add_flag(option.name + ",!--no-" + option.name.substr(2), help);
    CLI::Option* const declared = app.add_option(option.name, CLI::callback_t(), help);
    declared->type_name(option.placeholder)->required(option.required);
    if (option.takes == Takes::list)
        return declared->expected(option.bare.empty() ? 1 : 0, -1)->allow_extra_args()->take_all();
    // As with getopt, a later option overrides an earlier one.
    return option.name.starts_with('-') ? declared->take_last() : declared;
}

std::vector<DeclaredCommand> declare_commands(CLI::App& program, const Commands& commands) {
    std::vector<DeclaredCommand> all;
    for (const Command& command : commands) {
        CLI::App* const parent = command.noun.empty() ? &program : program.get_subcommand(command.noun);
        DeclaredCommand declared{&command, parent->add_subcommand(command.name, command.help)};
        for (const Option& option : command.options) declared.options.push_back(declare_option(*declared.app, option));
        all.push_back(std::move(declared));
    }
    return all;
}

/// The verb if one was given, or else the noun or the plain command; null if there is neither.
const DeclaredCommand* chosen_command(const std::vector<DeclaredCommand>& all) {
    const auto found =
        std::find_if(all.rbegin(), all.rend(), [](const auto& declared) { return declared.app->parsed(); });
    return found == all.rend() ? nullptr : &*found;
}

std::string help_hint(const DeclaredCommand* chosen) {
    std::string words = "gtpctl";
    if (chosen != nullptr && !chosen->command->noun.empty()) words += ' ' + chosen->command->noun;
    if (chosen != nullptr) words += ' ' + chosen->command->name;
    return fmt::format("see '{} --help'", words);
}

std::map<std::string, std::string> given_values(const DeclaredCommand& chosen) {
    std::map<std::string, std::string> values;
    for (std::size_t i = 0; i < chosen.options.size(); ++i) {
        const Option& option = chosen.command->options[i];
        const auto& words = chosen.options[i]->results();
        if (words.empty()) continue;
        values[option.name] = option.takes == Takes::list ? fmt::format("{}", fmt::join(words, " ")) : words.back();
        if (values[option.name].empty()) values[option.name] = option.bare;
    }
    return values;
}

[[noreturn]] void refuse_bare_noun(const Commands& commands, const DeclaredCommand& noun) {
    std::vector<std::string> verbs;
    for (const Command& command : commands) {
        if (command.noun == noun.command->name) verbs.push_back(command.name);
    }
    throw UsageError(
        fmt::format("'{}' needs one of: {}; {}", noun.command->name, fmt::join(verbs, ", "), help_hint(&noun)));
}

}  // namespace

void run_command_line(const Commands& commands, int argc, const char* const* argv) {
    CLI::App program("Controls gtpgw, a GTP-U gateway on XDP. Without a command, shows its status.", "gtpctl");
    // Commands inherit these: --instance and --json work after them, and a network may be called `status`.
    program.fallthrough()->require_subcommand(0, 1);
    program.get_formatter()->column_width(36);
    program.set_version_flag("--version", "gtpctl " GTPGW_VERSION);
    const CLI::Option* const instance =
        declare_option(program, {"--instance", Takes::value, "NAME", "The gateway to control; 'default' if left out"});
    const CLI::Option* const json = declare_option(program, {"--json", Takes::nothing, "", "Print JSON"});
    const auto declared = declare_commands(program, commands);

    try {
        program.parse(argc, argv);
    } catch (const CLI::Success& request) {
        program.exit(request);
        return;
    } catch (const CLI::ParseError& error) {
        throw UsageError(fmt::format("{}; {}", error.what(), help_hint(chosen_command(declared))));
    }

    Invocation invocation{.instance = instance->empty() ? "default" : instance->results().back(),
                          .json = !json->empty(),
                          .commands = &commands};
    try {
        const Directories check_name(invocation.instance);
    } catch (const Error& error) {
        throw UsageError(error.what());
    }
    const DeclaredCommand* const chosen = chosen_command(declared);
    if (chosen == nullptr) return std::ranges::find(commands, "status", &Command::name)->run(invocation);
    if (chosen->command->run == nullptr) refuse_bare_noun(commands, *chosen);
    invocation.values = given_values(*chosen);
    chosen->command->run(invocation);
}

}  // namespace gtpgw::cli
