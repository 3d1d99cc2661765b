#include "ctl/daemon/daemon.hpp"

#include <spdlog/sinks/rotating_file_sink.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>

#include <csignal>

#include "ctl/daemon/controller.hpp"
#include "ctl/daemon/handover.hpp"
#include "ctl/plane/bpffs.hpp"
#include "ctl/plane/capabilities.hpp"
#include "ctl/store/sqlite_store.hpp"
#include "loader/pins.hpp"

namespace gtpgw::daemon {
namespace {

constexpr std::size_t kLogBytes = std::size_t{4} << 20U;

/// A SIGHUP would end a process that has no handler yet, or no longer.
void hold_reloads(int how) {
    sigset_t hangup;
    sigemptyset(&hangup);
    sigaddset(&hangup, SIGHUP);
    pthread_sigmask(how, &hangup, nullptr);
}

/// So that they mean the same after a change of directory, and to the next controller.
void make_paths_absolute(Options& options) {
    const Directories directories(options.instance);
    setenv("GTPGW_RUNTIME_DIR", directories.runtime.parent_path().c_str(), 1);
    setenv("GTPGW_STATE_DIR", directories.state.parent_path().c_str(), 1);
    if (!options.config.empty()) options.config = std::filesystem::absolute(options.config);
}

net::Loop::Handle feed_watchdog(net::Loop& loop) {
    std::uint64_t microseconds = 0;
    if (sd_watchdog_enabled(0, &microseconds) <= 0) return nullptr;
    return loop.every(std::chrono::microseconds(microseconds / 4), [] { sd_notify(0, "WATCHDOG=1"); });
}

void reload(Controller& controller, const Options& options, bool is_configured) {
    if (!is_configured) return spdlog::warn("SIGHUP: this controller was started without --config");
    sd_notify(0, "RELOADING=1");
    controller.reload(options.config);
    sd_notify(0, "READY=1");
}

struct Successor {
    std::filesystem::path executable;
    Descriptor listener;
};

std::optional<Successor> serve(const Options& options, const plane::Workspace& workspace, Handover& handover,
                               const std::function<void()>& ready) {
    const bool takes_over = static_cast<bool>(handover.listener);
    // A controller in the background has the environment of whichever command happened to start it.
    const bool is_configured = !options.config.empty() || (!handover.in_background && config::has_environment());
    net::Loop loop;
    Controller controller(loop, workspace, options.on_demand, std::move(handover.listener));
    const std::array watches{
        loop.on_signal(SIGTERM, [&] { loop.stop(); }),
        loop.on_signal(SIGINT, [&] { loop.stop(); }),
        loop.on_signal(SIGHUP, [&] { reload(controller, options, is_configured); }),
        feed_watchdog(loop),
    };
    hold_reloads(SIG_UNBLOCK);
    if (is_configured && !takes_over) {
        controller.configure(config::read_configuration(options.config));
    } else if (!options.on_demand) {
        // A file that has been edited badly since it was last read must not cost an upgrade its controller.
        if (!is_configured || !controller.reload(options.config)) controller.resume();
    }
    if (ready) ready();
    sd_notify(0, "READY=1");
    loop.run();

    hold_reloads(SIG_BLOCK);
    if (controller.successor().empty()) {
        sd_notify(0, "STOPPING=1");
        controller.checkpoint();
        return std::nullopt;
    }
    sd_notify(0, "RELOADING=1");
    spdlog::info("handing over to {}", controller.successor().string());
    return Successor{controller.successor(), controller.release_listener()};
}

}  // namespace

void run(const Options& given, const std::function<void()>& ready) {
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGXFSZ, SIG_IGN);  // A limit on the size of files is then like a full disk.
    hold_reloads(SIG_BLOCK);
    umask(022);
    Options options = given;
    make_paths_absolute(options);
    Handover handover = take_handover().value_or(Handover{.in_background = options.on_demand});
    const plane::Workspace workspace(options.instance, std::move(handover.lock));
    plane::require_capabilities();
    plane::leave_temporary_mounts(workspace.directories());
    if (handover.in_background) prctl(PR_SET_NAME, "gtpgw");
    spdlog::set_default_logger(handover.in_background
                                   ? spdlog::rotating_logger_mt("gtpgw", workspace.directories().log(), kLogBytes, 0)
                                   : spdlog::stderr_logger_mt("gtpgw"));
    spdlog::flush_on(spdlog::level::trace);

    try {
        if (const auto next = serve(options, workspace, handover, ready))
            exec_controller(next->executable, options, workspace.lock(), next->listener.get(), handover.in_background);
    } catch (const std::exception& failure) {
        if (handover.in_background) spdlog::critical("{}", failure.what());
        throw;
    }
}

void check_takeover(const std::string& instance) {
    const Directories directories(instance);
    store::check_format(directories.store());
    loader::checked_layout_version(directories.pins());
    const loader::Program trial({.instance = instance, .max_sessions = 1, .max_paths = 1});
}

}  // namespace gtpgw::daemon
