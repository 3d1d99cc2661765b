// attach, detach, upgrade and daemon: the commands that start or stop a controller.
#include <net/if.h>

#include <gtpgw/directories.hpp>

#include "ctl/daemon/background.hpp"
#include "ctl/daemon/daemon.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

constexpr auto kParseCount = wire::parse_number<std::uint32_t, UINT32_MAX, 1>;

Attachment attachment_of(const Invocation& invocation) {
    if (invocation.has("--core") == invocation.has("--device")) {
        throw UsageError("attach needs either --core IF or --device NAME; see 'gtpctl attach --help'");
    }
    Attachment attachment;
    attachment.access = invocation.list("--access", [](std::string_view name) { return std::string(name); })
                            .value_or(attachment.access);
    attachment.core = invocation.text("--core").value_or("");
    attachment.device = invocation.text("--device").value_or("");
    attachment.locals = invocation.list("--local", IpAddress::parse).value_or(attachment.locals);
    attachment.mode = invocation.optional("--mode", wire::parse_name<XdpMode>).value_or(attachment.mode);
    attachment.max_sessions = invocation.optional("--max-sessions", kParseCount).value_or(attachment.max_sessions);
    attachment.max_paths = invocation.optional("--max-paths", kParseCount).value_or(attachment.max_paths);
    attachment.share = invocation.has("--share");
    return attachment;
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
    const Attachment attachment = attachment_of(invocation);
    // A controller that runs already may be in another network namespace than this command.
    if (!controller_answers(invocation)) require_interfaces(attachment);
    Status status;
    request_on_demand(invocation, [&](Client& client) { status = client.attach(attachment); });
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
        {"attach",
         "Start handling packets, and a controller if none runs",
         run_attach,
         {
             {"--access", Takes::list, "IF", "The interfaces that carry GTP-U", true},
             {"--core", Takes::value, "IF", "The core interface of the network 'default'"},
             {"--device", Takes::value, "NAME", "Or a device that hands its packets to the kernel"},
             {"--local", Takes::list, "ADDR", "The addresses that receive GTP-U; those of --access if left out"},
             {"--mode", Takes::value, "auto|native|generic", "The XDP mode"},
             {"--max-sessions", Takes::value, "N", "The size of the session tables; 65536 if left out"},
             {"--max-paths", Takes::value, "N", "The size of the path table; follows --max-sessions if left out"},
             {"--share", Takes::nothing, "", "Run beside other XDP programs, through libxdp's dispatcher"},
         }},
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
         "Run the controller in the foreground",
         run_daemon,
         {{"--config", Takes::value, "FILE", "The configuration file, which SIGHUP reads again"}}},
    };
}

}  // namespace gtpgw::cli
