// attach, detach and daemon: the commands that start or stop a controller.
#include <net/if.h>

#include "ctl/daemon/daemon.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

Attachment attachment_of(const Invocation& invocation) {
    if (invocation.has("--core") == invocation.has("--device")) {
        throw UsageError("attach needs either --core IF or --device NAME; see 'gtpctl attach --help'");
    }
    constexpr auto kParseCount = wire::parse_number<std::uint32_t, UINT32_MAX, 1>;
    Attachment attachment;
    attachment.access = invocation.list("--access", [](std::string_view name) { return std::string(name); })
                            .value_or(attachment.access);
    attachment.core = invocation.text("--core").value_or("");
    attachment.device = invocation.text("--device").value_or("");
    attachment.locals = invocation.list("--local", IpAddress::parse).value_or(attachment.locals);
    attachment.mode = invocation.optional("--mode", client::parse_name<XdpMode>).value_or(attachment.mode);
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
void request_on_demand(const Invocation& invocation, const std::function<void(Client&)>& request) {
    const bool started = daemon::ensure_running(invocation.instance);
    try {
        Client client = invocation.connect();
        request(client);
    } catch (const Error&) {
        try {
            if (started) daemon::await_exit(invocation.instance);
        } catch (const Error& lingering) {
            complain(lingering.what());
        }
        throw;
    }
}

void run_attach(const Invocation& invocation) {
    const Attachment attachment = attachment_of(invocation);
    // A controller that runs already may be in another network namespace than this command.
    if (!controller_answers(invocation)) require_interfaces(attachment);
    Status status;
    request_on_demand(invocation, [&](Client& client) { status = client.attach(attachment); });
    for (const std::string& warning : status.warnings) complain("warning: " + warning);
    if (invocation.json) print_json(status);
}

void run_detach(const Invocation& invocation) {
    request_on_demand(invocation, [&](Client& client) { client.detach(invocation.has("--purge")); });
    daemon::await_exit(invocation.instance);
}

void run_daemon(const Invocation& invocation) {
    daemon::run({.instance = invocation.instance});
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
        {"daemon", "Run the controller in the foreground", run_daemon},
    };
}

}  // namespace gtpgw::cli
