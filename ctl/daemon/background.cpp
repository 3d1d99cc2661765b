#include "ctl/daemon/background.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>

#include <array>
#include <thread>

#include "ctl/daemon/daemon.hpp"
#include "ctl/lib/client/protocol.hpp"
#include "ctl/plane/workspace.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::daemon {
namespace {

bool socket_answers(const Directories& directories) {
    const sockaddr_un address = client::socket_address(directories.socket());
    const Descriptor probe(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    return connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 || errno == EAGAIN;
}

bool wait_until(const std::function<bool()>& condition) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(20);
    while (!condition()) {
        if (std::chrono::steady_clock::now() > deadline) return false;
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
    return true;
}

/// Becomes the background controller. Closing `report` says that it is ready; text on it says why it is not.
[[noreturn]] void serve_in_background(const std::string& instance, int report) {
    constexpr int kReport = 3;
    setsid();
    dup2(report, kReport);
    const int nothing = open("/dev/null", O_RDWR);
    for (const int standard : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(nothing, standard);
    close_range(kReport + 1, ~0U, 0);

    bool is_ready = false;
    try {
        run({.instance = instance, .on_demand = true}, [&] {
            std::filesystem::current_path("/");
            is_ready = close(kReport) == 0;
        });
        _exit(0);
    } catch (const std::exception& failure) {
        if (!is_ready) dprintf(kReport, "%s", failure.what());
        _exit(1);
    }
}

/// Returns why the controller did not start, or nothing.
std::string start_in_background(const std::string& instance) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) fail_errno(errno, "cannot start the controller");
    const Descriptor reading(ends[0]);
    {
        const Descriptor writing(ends[1]);
        const pid_t child = fork();
        if (child < 0) fail_errno(errno, "cannot start the controller");
        if (child == 0) serve_in_background(instance, writing.get());
    }
    std::string reason;
    std::array<char, 256> block{};
    for (ssize_t size = 0; (size = read(reading.get(), block.data(), block.size())) > 0;)
        reason.append(block.data(), size);
    return reason;
}

}  // namespace

bool ensure_running(const std::string& instance) {
    const Directories directories(instance);
    // A controller that holds the lock and does not answer is starting or ending.
    wait_until([&] { return socket_answers(directories) || !plane::is_locked(directories); });
    if (socket_answers(directories)) return false;

    const std::string reason = start_in_background(instance);
    if (reason.empty()) return true;
    // Another command may have started one at the same moment.
    if (plane::is_locked(directories) &&
        wait_until([&] { return socket_answers(directories) || !plane::is_locked(directories); }) &&
        socket_answers(directories)) {
        return false;
    }
    throw Error(ErrorCode::system, reason);
}

ControllerProcess::ControllerProcess(std::string instance) : instance_(std::move(instance)) {
    if (const pid_t pid = plane::controller_pid(Directories(instance_)).value_or(0); pid > 0)
        process_ = Descriptor(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)));
}

void ControllerProcess::await_exit() const {
    const Directories directories(instance_);
    // The lock goes before the process does, which holds its namespace and its maps to the last.
    pollfd ended{.fd = process_.get(), .events = POLLIN};
    if (!wait_until([&] { return process_ ? poll(&ended, 1, 0) > 0 : !plane::is_locked(directories); })) {
        fail(ErrorCode::system, "the controller of '{}' has not ended; see {}", instance_, directories.log().string());
    }
}

}  // namespace gtpgw::daemon
