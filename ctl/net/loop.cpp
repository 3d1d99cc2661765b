#include "ctl/net/loop.hpp"

#include <fcntl.h>
#include <spdlog/spdlog.h>

#include <asio/executor_work_guard.hpp>
#include <asio/io_context.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/post.hpp>
#include <asio/signal_set.hpp>
#include <asio/steady_timer.hpp>

#include "ctl/wire/fail.hpp"

namespace gtpgw::net {

void log_failure_of(const std::function<void()>& step) {
    try {
        step();
    } catch (const std::exception& error) {
        spdlog::error("{}", error.what());
    }
}

namespace {

/// Something to wait for, again and again. A wait holds it only weakly, so dropping the handle cancels it.
class Watch : public std::enable_shared_from_this<Watch> {
public:
    explicit Watch(Loop::Callback callback) : callback_(std::move(callback)) {}
    virtual ~Watch() = default;

    virtual void wait() = 0;

protected:
    auto completion() {
        return [weak = weak_from_this()](const std::error_code& error, auto...) {
            if (error) return;
            if (const auto self = weak.lock()) {
                log_failure_of(self->callback_);
                self->again();
            }
        };
    }

private:
    virtual void again() { wait(); }

    Loop::Callback callback_;
};

class TimerWatch : public Watch {
public:
    TimerWatch(asio::io_context& context, std::chrono::nanoseconds delay, bool repeats, Loop::Callback callback)
        : Watch(std::move(callback)), timer_(context, delay), period_(delay), repeats_(repeats) {}

    void wait() override { timer_.async_wait(completion()); }

private:
    void again() override {
        if (!repeats_) return;
        // Ticks that a stall has swallowed are not made up for.
        const auto now = std::chrono::steady_clock::now();
        const auto next = timer_.expiry() + period_;
        timer_.expires_at(next > now ? next : now + period_);
        wait();
    }

    asio::steady_timer timer_;
    std::chrono::nanoseconds period_;
    bool repeats_;
};

class DescriptorWatch : public Watch {
public:
    using Kind = asio::posix::stream_descriptor::wait_type;

    DescriptorWatch(asio::io_context& context, int fd, Kind kind, Loop::Callback callback)
        : Watch(std::move(callback)), descriptor_(context, duplicate(fd)), kind_(kind) {}

    void wait() override { descriptor_.async_wait(kind_, completion()); }

private:
    /// epoll takes a descriptor once, and a caller may watch one in both directions.
    static int duplicate(int fd) {
        const int copy = ::fcntl(fd, F_DUPFD_CLOEXEC, 0);
        if (copy < 0) fail_errno(errno, "cannot watch descriptor {}", fd);
        return copy;
    }

    asio::posix::stream_descriptor descriptor_;
    Kind kind_;
};

class SignalWatch : public Watch {
public:
    SignalWatch(asio::io_context& context, int signal, Loop::Callback callback)
        : Watch(std::move(callback)), signals_(context, signal) {}

    void wait() override { signals_.async_wait(completion()); }

private:
    asio::signal_set signals_;
};

template <typename Kind, typename... Args>
Loop::Handle start_watch(Args&&... args) {
    auto watch = std::make_shared<Kind>(std::forward<Args>(args)...);
    watch->wait();
    return watch;
}

}  // namespace

Loop::Loop() : context_(std::make_unique<asio::io_context>(1)) {}

Loop::~Loop() = default;

void Loop::run() {
    const auto work = asio::make_work_guard(*context_);
    // Posted callbacks throw through Asio's run().
    while (!context_->stopped()) log_failure_of([this] { context_->run(); });
    context_->restart();
}

void Loop::stop() {
    context_->stop();
}

void Loop::post(Callback callback) {
    asio::post(*context_, std::move(callback));
}

Loop::Handle Loop::after(std::chrono::nanoseconds delay, Callback callback) {
    return start_watch<TimerWatch>(*context_, delay, false, std::move(callback));
}

Loop::Handle Loop::every(std::chrono::nanoseconds period, Callback callback) {
    return start_watch<TimerWatch>(*context_, period, true, std::move(callback));
}

Loop::Handle Loop::when_readable(int fd, Callback callback) {
    return start_watch<DescriptorWatch>(*context_, fd, DescriptorWatch::Kind::wait_read, std::move(callback));
}

Loop::Handle Loop::when_writable(int fd, Callback callback) {
    return start_watch<DescriptorWatch>(*context_, fd, DescriptorWatch::Kind::wait_write, std::move(callback));
}

Loop::Handle Loop::on_signal(int signal, Callback callback) {
    return start_watch<SignalWatch>(*context_, signal, std::move(callback));
}

}  // namespace gtpgw::net
