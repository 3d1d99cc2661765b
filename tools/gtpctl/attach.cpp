// attach, detach, upgrade and daemon: the commands that start or stop a controller.
#include <net/if.h>

#include <gtpgw/directories.hpp>

#include "ctl/config/sources.hpp"
#include "ctl/daemon/background.hpp"
#include "ctl/daemon/daemon.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

constexpr auto kParseCount = wire::parse_number<std::uint32_t, UINT32_MAX, 1>;

config::Configuration configuration_of(const Invocation& invocation) {
    config::Draft draft({"attach"});
    config::AttachOptions& options = draft.attach_table({"attach"}).value;
    options = invocation.parse_fields(config::AttachOptions(), config::attach_fields());
    const bool has_file = !options.from.empty();
    if (!has_file && options.access.empty())
        throw UsageError("attach needs --access IF or --from FILE; see 'gtpctl attach --help'");
    if (options.core.empty() == options.device.empty() && !(has_file && options.core.empty()))
        throw UsageError("attach needs either --core IF or --device NAME; see 'gtpctl attach --help'");
    if (!has_file) return {.attachment = {{static_cast<const Attachment&>(options)}}};
    config::complete_from_core_file(draft);
    return std::move(draft).finish();
}

/// The settings go last, so that no control plane finds the gateway without its networks.
void carry_over(const config::Configuration& configuration, Client& client) {
    const std::vector<NetworkStatus> present = client.networks();
    for (const auto& declared : configuration.networks) {
        const Network& network = declared.value;
        NetworkOptions options{.name = network.name, .pools = network.pools, .gateways = network.gateways};
        if (!network.core.empty()) options.core = network.core;
        if (!network.device.empty()) options.device = network.device;
        const bool exists = std::ranges::count(present, network.name, [](const auto& one) { return one.network.name; });
        declared.origin.blame([&] { exists ? client.change_network(options) : client.add_network(options); });
    }
    for (const auto& setting : configuration.settings)
        setting.second.origin.blame([&] { client.configure(setting.first, setting.second.value); });
}

void print_carried(const config::Configuration& configuration, const Attachment& attachment) {
    std::vector<Row> rows{{"access", cell(attachment.access)}, {"local", cell(attachment.locals)}};
    for (const auto& [network, origin] : configuration.networks) {
        const std::string own = network.core + network.device;
        rows.push_back(
            {"network " + network.name,
             fmt::format("{} on {}", cell(network.pools), own.empty() ? attachment.core + attachment.device : own)});
    }
    for (const auto& [key, setting] : configuration.settings) rows.push_back({key, setting.value});
    print_table(rows);
    flush_output();
}

bool controller_answers(const Invocation& invocation) {
    try {
        (void)invocation.connect();
        return true;
    } catch (const Error& error) {
        if (error.code() != ErrorCode::unavailable) throw;
        return false;
    }
}

void require_interfaces(const Attachment& attachment) {
    std::vector<std::string> names = attachment.access;
    if (!attachment.core.empty()) names.push_back(attachment.core);
    for (const std::string& name : names) {
        if (if_nametoindex(name.c_str()) == 0) {
            fail(ErrorCode::not_found, "there is no interface {} in this network namespace; 'ip link' lists them",
                 wire::quote(name));
        }
    }
}

/// Makes a request of the controller, starting one if none runs. One that was started for a request that fails cleans
/// up and ends by itself, and is waited for.
daemon::ControllerProcess request_on_demand(const Invocation& invocation, const std::function<void(Client&)>& request) {
    const bool started = daemon::ensure_running(invocation.instance);
    daemon::ControllerProcess controller(invocation.instance);
    try {
        Client client = invocation.connect();
        request(client);
        return controller;
    } catch (const Error&) {
        try {
            if (started) controller.await_exit();
        } catch (const Error& lingering) {
            complain(lingering.what());
        }
        throw;
    }
}

void report_attached(const Invocation& invocation, const Status& status) {
    for (const std::string& warning : status.warnings) complain("warning: " + warning);
    if (invocation.json) print_json(status);
}

void run_attach(const Invocation& invocation) {
    const config::Configuration configuration = configuration_of(invocation);
    const Attachment attachment = configuration.attachment.value_or(config::Declared<Attachment>()).value;
    // A controller that runs already may be in another network namespace than this command.
    if (!controller_answers(invocation)) require_interfaces(attachment);
    Status status;
    request_on_demand(invocation, [&](Client& client) { status = client.attach(attachment); });
    if (invocation.has("--from")) {
        Client client = invocation.connect();
        carry_over(configuration, client);
        status = client.status();
        if (!invocation.json) print_carried(configuration, attachment);
        std::ranges::for_each(configuration.notes, complain);
    }
    report_attached(invocation, status);
}

void run_detach(const Invocation& invocation) {
    request_on_demand(invocation, [&](Client& client) { client.detach(invocation.has("--purge")); }).await_exit();
}

/// Returns a client of the new controller.
Client hand_over(const Invocation& invocation, Client& running) {
    if (geteuid() != 0) fail(ErrorCode::system, "only root may upgrade the controller");
    daemon::check_takeover(invocation.instance);
    running.hand_over(std::filesystem::read_symlink("/proc/self/exe"));
    try {
        return invocation.connect();
    } catch (const Error& error) {
        if (error.code() != ErrorCode::unavailable) throw;
        fail(error.code(),
             "the controller ended during the upgrade, and the gateway forwards without one; see {} or the journal, "
             "and run `gtpctl upgrade` again",
             Directories(invocation.instance).log().string());
    }
}

void run_upgrade(const Invocation& invocation) {
    const auto max_sessions = invocation.optional("--max-sessions", kParseCount);
    const auto max_paths = invocation.optional("--max-paths", kParseCount);
    Status status;
    request_on_demand(invocation, [&](Client& client) {
        // One that is not attached has just been started, from this program.
        if (client.status().attached) client = hand_over(invocation, client);
        status = max_sessions || max_paths || !client.status().attached ? client.resize(max_sessions, max_paths)
                                                                        : client.status();
    });
    report_attached(invocation, status);
}

void run_daemon(const Invocation& invocation) {
    daemon::run({.instance = invocation.instance, .config = invocation.text("--config").value_or("")});
}

}  // namespace

Commands attach_commands() {
    return {
        {"attach", "Start handling packets, and a controller if none runs", run_attach,
         with_fields({}, config::attach_fields())},
        {"detach",
         "Remove the programs and stop the controller",
         run_detach,
         {{"--purge", Takes::nothing, "", "Also delete the pins and the stored state"}}},
        {"upgrade",
         "Replace the program and the controller with this gtpctl's, under traffic",
         run_upgrade,
         {
             {"--max-sessions", Takes::value, "N", "A new size for the session tables"},
             {"--max-paths", Takes::value, "N", "A new size for the path table"},
         }},
        {"daemon",
         "Run the controller in the foreground, as a file and the environment configure it",
         run_daemon,
         {{"--config", Takes::value, "FILE", "The configuration file, which SIGHUP reads again"}}},
    };
}

}  // namespace gtpgw::cli
