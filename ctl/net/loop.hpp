// The event loop. It keeps Asio's headers out of the code that only needs a timer or a readable descriptor.
#pragma once

#include <chrono>
#include <functional>
#include <memory>

namespace asio {
class io_context;
}

namespace gtpgw::net {

/// Runs a step whose failure must not hide an earlier one, or has nobody to be reported to.
void log_failure_of(const std::function<void()>& step);

/// Single-threaded. An exception that escapes a callback is logged, and the loop goes on.
class Loop {
public:
    using Callback = std::function<void()>;
    /// Cancels what it stands for when it is destroyed or reset, which its own callback may do. It must not
    /// outlive the loop.
    using Handle = std::shared_ptr<void>;

    Loop();
    ~Loop();
    Loop(const Loop&) = delete;
    Loop& operator=(const Loop&) = delete;

    /// Returns after stop(), and may then be called again.
    void run();
    void stop();
    /// Runs `callback` after what is ready now. The only method that another thread may call.
    void post(Callback callback);

    [[nodiscard]] Handle after(std::chrono::nanoseconds delay, Callback callback);
    [[nodiscard]] Handle every(std::chrono::nanoseconds period, Callback callback);
    /// Calls again for as long as `fd` is readable, so a callback may leave work for later. The caller keeps `fd`,
    /// which becomes non-blocking, and stays open until the handle is gone too.
    [[nodiscard]] Handle when_readable(int fd, Callback callback);
    [[nodiscard]] Handle when_writable(int fd, Callback callback);
    [[nodiscard]] Handle on_signal(int signal, Callback callback);

private:
    std::unique_ptr<asio::io_context> context_;
};

}  // namespace gtpgw::net
