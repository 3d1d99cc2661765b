#include "ctl/lib/ran/poller.hpp"

#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::ran {
namespace {

constexpr std::uint64_t kBellToken = ~0ULL;
constexpr std::uint64_t kTimerToken = ~1ULL;

}  // namespace

Poller::Poller()
    : epoll_(::epoll_create1(EPOLL_CLOEXEC)),
      bell_(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)),
      timer_(::timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC)) {
    if (!epoll_ || !bell_ || !timer_ || !watch(bell_.get(), kBellToken) || !watch(timer_.get(), kTimerToken))
        fail_errno(errno, "cannot make the descriptor for the event loop");
}

bool Poller::watch(int socket, std::uint64_t token) {
    epoll_event event{.events = EPOLLIN, .data = {.u64 = token}};
    return ::epoll_ctl(fd(), EPOLL_CTL_ADD, socket, &event) == 0;
}

std::span<const epoll_event> Poller::take_events() {
    std::uint64_t count = 0;
    if (std::exchange(is_ringing_, false)) ::eventfd_read(bell_.get(), &count);
    const int ready = ::epoll_wait(fd(), events_.data(), events_.size(), 0);
    if (ready == static_cast<int>(events_.size())) wake();
    std::size_t kept = 0;
    for (int i = 0; i < ready; ++i) {
        const std::uint64_t token = events_[i].data.u64;
        if (token == kTimerToken && ::read(timer_.get(), &count, sizeof count) > 0) armed_ = Time::max();
        if (token < kTimerToken) events_[kept++] = events_[i];
    }
    return std::span(events_).first(kept);
}

void Poller::wake() {
    if (!std::exchange(is_ringing_, true)) ::eventfd_write(bell_.get(), 1);
}

void Poller::wake_at(Time time) {
    if (time <= Time()) return wake();
    // A timer that fires early costs less than one that is set for every packet.
    if (time >= armed_) return;
    armed_ = time;
    const auto nanoseconds = std::chrono::nanoseconds(time.time_since_epoch()).count();
    const itimerspec setting{
        .it_value = {.tv_sec = nanoseconds / 1'000'000'000, .tv_nsec = nanoseconds % 1'000'000'000}};
    ::timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &setting, nullptr);
}

}  // namespace gtpgw::ran
