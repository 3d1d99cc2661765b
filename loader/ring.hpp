// Reading a BPF ring buffer a few records at a time.
#pragma once

#include <functional>
#include <memory>

#include "loader/map.hpp"

struct ring_buffer;

namespace gtpgw::loader {

class Ring {
public:
    using Handler = std::function<void(std::span<const std::uint8_t> record)>;

    explicit Ring(const MapRef& map);
    Ring(const Ring&) = delete;
    Ring& operator=(const Ring&) = delete;

    /// Readable while records wait.
    [[nodiscard]] int fd() const { return fd_; }
    /// Hands over at most `limit` records. What the handler throws ends the turn, and is thrown on.
    void drain(std::size_t limit, const Handler& handler);

    using Mark = std::uint64_t;
    /// Stands behind the records that wait now.
    [[nodiscard]] Mark mark() const { return taken_bytes_ + capacity_; }
    /// Whether all records before the mark have been handed over. Under a flood it says so up to one ring late.
    [[nodiscard]] bool has_reached(Mark mark) const;

private:
    static int take(void* self, void* data, std::size_t size);

    int fd_;
    std::uint32_t capacity_;
    std::uint64_t taken_bytes_ = 0;
    std::unique_ptr<ring_buffer, void (*)(ring_buffer*)> ring_;
    const Handler* handler_ = nullptr;
    std::size_t left_ = 0;
    std::exception_ptr thrown_;
};

}  // namespace gtpgw::loader
