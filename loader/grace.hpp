// Knowing when no packet can still be using something that the controller has unpublished.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <thread>

#include <gtpgw/descriptor.hpp>

namespace gtpgw::loader {

/// A grace period takes milliseconds, so a thread of its own waits for them.
class Grace {
public:
    using Ticket = std::uint64_t;

    Grace();
    ~Grace();
    Grace(const Grace&) = delete;
    Grace& operator=(const Grace&) = delete;

    /// A ticket that passes once every program that is running now has returned.
    Ticket begin();
    [[nodiscard]] bool has_passed(Ticket ticket) const;
    void wait(Ticket ticket);
    /// Readable after a grace period, until clear_signal().
    [[nodiscard]] int signal_fd() const { return signal_.get(); }
    void clear_signal() const;

private:
    void serve();

    Descriptor inner_;
    Descriptor outer_;
    Descriptor signal_;
    mutable std::mutex mutex_;
    std::condition_variable changed_;
    Ticket wanted_ = 0;
    Ticket started_ = 0;
    Ticket passed_ = 0;
    bool stopping_ = false;
    std::thread thread_;
};

}  // namespace gtpgw::loader
