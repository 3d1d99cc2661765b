// Queues of held packets, in blocks of one bounded pool.
#pragma once

#include <array>
#include <memory>

#include <gtpgw/ran/tunnel.hpp>

namespace gtpgw::ran {

class HoldPool {
public:
    static constexpr std::size_t kBlockSize = 256;
    static constexpr std::size_t kMaxPacketSize = 0xffff;

    struct Queue {
        std::uint32_t first = 0;
        std::uint32_t last = 0;
        std::uint32_t packets = 0;
        std::size_t bytes = 0;  ///< Of its blocks.

        [[nodiscard]] bool empty() const { return packets == 0; }
    };

    /// Memory is reserved now, and touched only when it is first needed.
    explicit HoldPool(std::size_t bytes);

    /// How much of the pool a packet takes.
    static std::size_t cost(const Packet& packet);
    [[nodiscard]] std::size_t used() const { return used_; }
    [[nodiscard]] std::size_t room() const { return size_ - used_; }

    /// There must be room.
    void push(Queue& queue, const Packet& packet);
    /// Its data is valid until the next pop(). Its bearer is left for the caller to fill in.
    Packet pop(Queue& queue);
    void clear(Queue& queue);

private:
    using Block = std::array<std::uint8_t, kBlockSize>;

    std::uint8_t* extend(Queue& queue);
    void shorten(Queue& queue);

    std::size_t size_;
    std::size_t used_ = 0;
    std::unique_ptr<Block[]> blocks_;
    std::unique_ptr<std::uint32_t[]> next_;  ///< Links the blocks of each queue, and the free ones.
    std::uint32_t touched_ = 0;              ///< Blocks from here on are free without being linked.
    std::uint32_t free_ = 0;
    std::unique_ptr<std::uint8_t[]> popped_;
};

}  // namespace gtpgw::ran
