// What an installation needs: the check of its configuration file, and the manual page and the shell completion, which
// are made from the list of commands.
#include "ctl/config/configuration.hpp"
#include "ctl/settings/settings.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

constexpr std::string_view kManualHead = R"(.SH NAME
gtpctl \- control gtpgw, a GTP\-U gateway on XDP
.SH SYNOPSIS
.B gtpctl
[\fB\-\-instance\fR \fINAME\fR] [\fB\-\-json\fR] [\fICOMMAND\fR]
.SH DESCRIPTION
.B gtpctl
attaches the gateway to interfaces, runs its controller, and manages its networks and sessions.
Without a command it shows the status.
Established sessions are forwarded whether or not the controller runs.
.SH OPTIONS
.TP
\fB\-\-instance\fR \fINAME\fR
The gateway to control; \fIdefault\fR if left out.
.TP
\fB\-\-json\fR
Print JSON.
.SH COMMANDS)";

constexpr std::string_view kManualTail = R"(.SH EXIT STATUS
0 if done, 1 if refused or failed, 2 for wrong usage.
.SH ENVIRONMENT
\fBGTPGW_RUNTIME_DIR\fR and \fBGTPGW_STATE_DIR\fR replace /run/gtpgw and /var/lib/gtpgw.
.SH FILES
.TP
/etc/gtpgw/\fINAME\fR.toml
The configuration file that the service reads.
.TP
/run/gtpgw/\fINAME\fR/
The control socket and the pinned maps.
.TP
/var/lib/gtpgw/\fINAME\fR/
The store, and the log of a controller in the background.
.SH SEE ALSO
\fBbpftool\fR(8), \fBip\fR(8), and the manual in share/doc/gtpgw/docs.)";

constexpr std::string_view kCompletionScript = R"sh(
_gtpctl() {
    local current=${COMP_WORDS[COMP_CWORD]} command='' option='' word i
    for ((i = 1; i < COMP_CWORD; i++)); do
        word=${COMP_WORDS[i]}
        if [[ $word == -* ]]; then
            option=$word
        elif [[ ${COMP_WORDS[i - 1]} != --instance && -n ${_gtpctl_words["$command/$word"]+known} ]]; then
            command+=/$word
            option=''
        fi
    done
    local words="${_gtpctl_words[${command:-/}]} --instance --json --help" takes=''
    [[ ${COMP_WORDS[COMP_CWORD - 1]} != "$option" ]] || takes=${_gtpctl_takes["$command $option"]-}
    [[ ${COMP_WORDS[COMP_CWORD - 1]} != --instance ]] || takes=INSTANCE
    [[ -n $takes || $current == -* ]] || takes=${_gtpctl_takes["$command FILE"]-}
    case $takes in
    '') ;;
    IF) words=$(ls /sys/class/net) ;;
    INSTANCE) words=$(ls "${GTPGW_RUNTIME_DIR:-/run/gtpgw}" 2>/dev/null) ;;
    FILE*)
        compopt -o default 2>/dev/null
        words=''
        ;;
    *[[:upper:]]*) words='' ;;
    *) words=${takes//|/ } ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -F _gtpctl gtpctl)sh";

std::string roff_text(std::string_view text) {
    std::string escaped = "\\&";
    for (const char letter : text) escaped += letter == '-' ? "\\-" : letter == '\\' ? "\\e" : std::string(1, letter);
    return escaped;
}

void print_manual_entry(const Command& command) {
    print_line(
        fmt::format(".SS {}\n{}.", roff_text(wire::trim(command.noun + ' ' + command.name)), roff_text(command.help)));
    for (const Option& option : command.options) {
        const std::string negation = option.takes == Takes::toggle ? ", --no-" + option.name.substr(2) : "";
        print_line(fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR{}\n{}{}.", roff_text(option.name + negation),
                               roff_text(option.placeholder), option.takes == Takes::list ? "..." : "",
                               roff_text(option.help), option.required ? " (required)" : ""));
    }
}

void run_manual(const Invocation& invocation) {
    print_line(".TH GTPCTL 8 \"\" \"gtpgw " GTPGW_VERSION "\"");
    print_line(kManualHead);
    for (const Command& command : *invocation.commands) {
        if (command.run != nullptr) print_manual_entry(command);
    }
    print_line(
        ".SH SETTINGS\nThe keys of \\fBconfig\\fR and of the configuration file, with their defaults:\n.PP\n.nf");
    for (const auto& [key, value] : settings::Settings().all())
        print_line(roff_text(fmt::format("{:24}{}", key, value)));
    print_line(".fi");
    print_line(kManualTail);
}

void run_completion(const Invocation& invocation) {
    std::map<std::string, std::string> words;
    std::map<std::string, std::string> takes;
    for (const Command& command : *invocation.commands) {
        const std::string path = (command.noun.empty() ? "/" : '/' + command.noun + '/') + command.name;
        words['/' + command.noun] += ' ' + command.name;
        std::string& options = words[path];
        for (const Option& option : command.options) {
            const bool is_named = option.name.starts_with('-');
            if (is_named) options += ' ' + option.name;
            if (option.takes == Takes::toggle) options += " --no-" + option.name.substr(2);
            if (option.name == "KEY") {
                for (const auto& [key, value] : settings::Settings().all()) options += ' ' + key;
            }
            takes[path + ' ' + option.name] = is_named ? option.placeholder : option.name;
        }
    }
    const auto print_table = [](std::string_view name, const std::map<std::string, std::string>& table) {
        print_line(fmt::format("declare -gA {}=(", name));
        for (const auto& [key, value] : table) print_line(fmt::format("    ['{}']='{}'", key, wire::trim(value)));
        print_line(")");
    };
    print_line("# shellcheck shell=bash\n# The output of `gtpctl completion`.");
    print_table("_gtpctl_words", words);
    print_table("_gtpctl_takes", takes);
    print_line(kCompletionScript);
}

void run_config_check(const Invocation& invocation) {
    try {
        config::read_configuration(invocation.values.at("FILE"));
    } catch (const Error& error) {
        std::string_view rest = error.what();
        for (std::size_t end = 0; (end = rest.find('\n')) != std::string_view::npos; rest.remove_prefix(end + 1))
            complain(rest.substr(0, end));
        throw Error(error.code(), std::string(rest));
    }
}

}  // namespace

Commands install_commands() {
    return {
        {"check",
         "Check a configuration file, and change nothing",
         run_config_check,
         {positional("FILE", "The file, in TOML")},
         "config"},
        {"manual", "Print the manual page, in roff", run_manual},
        {"completion", "Print the completion script for bash", run_completion},
    };
}

}  // namespace gtpgw::cli
