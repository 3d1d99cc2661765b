#include "loader/grace.hpp"

#include <bpf/bpf.h>
#include <sys/eventfd.h>

#include "ctl/wire/fail.hpp"
#include "loader/libbpf_options.hpp"

namespace gtpgw::loader {

Grace::Grace()
    : inner_(bpf_map_create(BPF_MAP_TYPE_ARRAY, "gtpgw_grace", 4, 4, 1, nullptr)),
      signal_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    LibbpfOptions<bpf_map_create_opts> options;
    options.inner_map_fd = static_cast<std::uint32_t>(inner_.get());
    if (inner_ && signal_)
        outer_ = Descriptor(bpf_map_create(BPF_MAP_TYPE_ARRAY_OF_MAPS, "gtpgw_grace", 4, 4, 1, &options));
    if (!outer_) fail_errno(errno, "cannot make the maps that wait for running BPF programs");
    thread_ = std::thread([this] { serve(); });
}

Grace::~Grace() {
    {
        const std::lock_guard lock(mutex_);
        stopping_ = true;
    }
    changed_.notify_all();
    thread_.join();
}

Grace::Ticket Grace::begin() {
    const std::lock_guard lock(mutex_);
    if (wanted_ <= started_) {
        wanted_ = started_ + 1;
        changed_.notify_all();
    }
    return wanted_;
}

bool Grace::has_passed(Ticket ticket) const {
    const std::lock_guard lock(mutex_);
    return passed_ >= ticket;
}

void Grace::wait(Ticket ticket) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return passed_ >= ticket; });
}

void Grace::clear_signal() const {
    eventfd_t ignored = 0;
    eventfd_read(signal_.get(), &ignored);
}

void Grace::serve() {
    std::unique_lock lock(mutex_);
    for (;;) {
        changed_.wait(lock, [&] { return stopping_ || wanted_ > started_; });
        if (stopping_) return;
        started_ = wanted_;
        lock.unlock();

        // The kernel returns from updating a map of maps only when all running programs have finished.
        const std::uint32_t key = 0;
        const int inner = inner_.get();
        while (bpf_map_update_elem(outer_.get(), &key, &inner, BPF_ANY) != 0) {
            std::this_thread::sleep_for(std::chrono::milliseconds(10));
        }

        lock.lock();
        passed_ = started_;
        changed_.notify_all();
        eventfd_write(signal_.get(), 1);
    }
}

}  // namespace gtpgw::loader
