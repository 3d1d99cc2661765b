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

private:
    static int take(void* self, void* data, std::size_t size);

    int fd_;
    std::unique_ptr<ring_buffer, void (*)(ring_buffer*)> ring_;
    const Handler* handler_ = nullptr;
    std::size_t left_ = 0;
    std::exception_ptr thrown_;
};

}  // namespace gtpgw::loader
