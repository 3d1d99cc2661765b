// One descriptor for the caller's event loop, which stands for all sockets, a timer and a wake-up call.
#pragma once

#include <sys/epoll.h>

#include <array>

#include <gtpgw/descriptor.hpp>

#include "ctl/lib/ran/network.hpp"

namespace gtpgw::ran {

class Poller {
public:
    /// Throws Error.
    Poller();

    [[nodiscard]] int fd() const { return epoll_.get(); }
    /// Until the socket is closed. False, with errno set, if the kernel refuses.
    [[nodiscard]] bool watch(int socket, std::uint64_t token);
    /// The sockets that are ready, with their tokens in `data.u64`. It ends wake() and a due wake_at().
    std::span<const epoll_event> take_events();

    void wake();
    /// No later than this. Time::max() stands for never.
    void wake_at(Time time);

private:
    Descriptor epoll_;
    Descriptor bell_;
    Descriptor timer_;
    bool is_ringing_ = false;
    Time armed_ = Time::max();
    std::array<epoll_event, 64> events_{};
};

}  // namespace gtpgw::ran
