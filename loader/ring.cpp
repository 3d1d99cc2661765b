#include "loader/ring.hpp"

#include <bpf/libbpf.h>

#include <utility>

#include "ctl/wire/fail.hpp"

namespace gtpgw::loader {

Ring::Ring(const MapRef& map) : fd_(map.fd), ring_(ring_buffer__new(map.fd, &take, this, nullptr), &ring_buffer__free) {
    if (!ring_) fail_errno(errno, "cannot read the BPF ring '{}'", map.name);
}

void Ring::drain(std::size_t limit, const Handler& handler) {
    handler_ = &handler;
    left_ = limit;
    ring_buffer__consume(ring_.get());
    if (thrown_) std::rethrow_exception(std::exchange(thrown_, nullptr));
}

// A negative result makes libbpf stop after this record.
int Ring::take(void* self, void* data, std::size_t size) {
    Ring& ring = *static_cast<Ring*>(self);
    try {
        (*ring.handler_)({static_cast<const std::uint8_t*>(data), size});
    } catch (...) {
        ring.thrown_ = std::current_exception();
        return -1;
    }
    return --ring.left_ == 0 ? -1 : 0;
}

}  // namespace gtpgw::loader
