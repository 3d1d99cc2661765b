#include "ctl/lib/ran/hold_pool.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

namespace gtpgw::ran {
namespace {

/// What precedes a packet's bytes.
struct HeldHeader {
    TunnelId tunnel;
    std::uint64_t reference;
    std::uint32_t size;
    PacketKind kind;
    Direction direction;
    std::optional<std::uint32_t> pdcp_number;
    std::optional<std::uint16_t> sequence;
    std::optional<std::uint8_t> qfi;
};
static_assert(sizeof(HeldHeader) <= 64 && std::is_trivially_copyable_v<HeldHeader>);

}  // namespace

HoldPool::HoldPool(std::size_t bytes)
    : size_(bytes / kBlockSize * kBlockSize),
      blocks_(std::make_unique_for_overwrite<Block[]>(size_ / kBlockSize)),
      next_(std::make_unique_for_overwrite<std::uint32_t[]>(size_ / kBlockSize)),
      popped_(std::make_unique_for_overwrite<std::uint8_t[]>(kMaxPacketSize)) {}

std::size_t HoldPool::cost(const Packet& packet) {
    return (sizeof(HeldHeader) + packet.data.size() + kBlockSize - 1) / kBlockSize * kBlockSize;
}

std::uint8_t* HoldPool::extend(Queue& queue) {
    const bool has_freed = used_ / kBlockSize < touched_;
    const std::uint32_t block = has_freed ? std::exchange(free_, next_[free_]) : touched_++;
    (queue.bytes == 0 ? queue.first : next_[queue.last]) = block;
    queue.last = next_[block] = block;
    queue.bytes += kBlockSize;
    used_ += kBlockSize;
    return blocks_[block].data();
}

void HoldPool::shorten(Queue& queue) {
    const std::uint32_t block = std::exchange(queue.first, next_[queue.first]);
    next_[block] = std::exchange(free_, block);
    queue.bytes -= kBlockSize;
    used_ -= kBlockSize;
}

void HoldPool::push(Queue& queue, const Packet& packet) {
    const HeldHeader header{packet.tunnel,   packet.reference, static_cast<std::uint32_t>(packet.data.size()),
                            packet.kind,     packet.direction, packet.pdcp_number,
                            packet.sequence, packet.qfi};
    std::size_t offset = sizeof header;
    std::span<const std::uint8_t> rest = packet.data;
    do {
        std::uint8_t* block = extend(queue);
        std::memcpy(block, &header, offset);
        const std::size_t size = std::min(rest.size(), kBlockSize - offset);
        std::copy_n(rest.data(), size, block + offset);
        rest = rest.subspan(size);
        offset = 0;
    } while (!rest.empty());
    ++queue.packets;
}

Packet HoldPool::pop(Queue& queue) {
    HeldHeader header{};
    std::memcpy(&header, blocks_[queue.first].data(), sizeof header);
    std::size_t offset = sizeof header;
    std::size_t done = 0;
    do {
        const std::size_t size = std::min(header.size - done, kBlockSize - offset);
        std::copy_n(blocks_[queue.first].data() + offset, size, popped_.get() + done);
        shorten(queue);
        done += size;
        offset = 0;
    } while (done < header.size);
    --queue.packets;
    return {.tunnel = header.tunnel,
            .reference = header.reference,
            .data = {popped_.get(), done},
            .kind = header.kind,
            .direction = header.direction,
            .pdcp_number = header.pdcp_number,
            .sequence = header.sequence,
            .qfi = header.qfi};
}

void HoldPool::clear(Queue& queue) {
    while (queue.bytes != 0) shorten(queue);
    queue = {};
}

}  // namespace gtpgw::ran
