#include "ctl/rules/engine/buffer_pool.hpp"

namespace gtpgw::rules {
namespace {

std::size_t cost_of(const BufferedPacket& packet) {
    return packet.frame.size() + BufferPool::kPacketOverhead;
}

}  // namespace

std::span<const BufferedPacket> BufferPool::packets(SessionId session) const {
    const auto found = queues_.find(session);
    return found == queues_.end() ? std::span<const BufferedPacket>() : found->second.packets;
}

void BufferPool::add(SessionId session, BufferedPacket packet) {
    Queue& queue = queues_[session];
    note_size(session, queue, queue.bytes + cost_of(queue.packets.emplace_back(std::move(packet))));
}

void BufferPool::remove_if(SessionId session, const std::function<bool(const BufferedPacket&)>& takes) {
    const auto found = queues_.find(session);
    if (found == queues_.end()) return;
    Queue& queue = found->second;
    std::size_t bytes = queue.bytes;
    std::erase_if(queue.packets, [&](const BufferedPacket& packet) {
        if (!takes(packet)) return false;
        bytes -= cost_of(packet);
        counts_.set(session, counts_.of(session) - 1);  // A crash may come before the next packet.
        return true;
    });
    note_size(session, queue, bytes);
}

std::optional<BufferedPacket> BufferPool::evict() {
    if (bytes_ <= kMostBytes) return std::nullopt;
    const SessionId session = by_bytes_.rbegin()->second;
    Queue& queue = queues_.at(session);
    BufferedPacket newest = std::move(queue.packets.back());
    queue.packets.pop_back();
    note_size(session, queue, queue.bytes - cost_of(newest));
    return newest;
}

void BufferPool::note_size(SessionId session, Queue& queue, std::size_t bytes) {
    by_bytes_.erase({queue.bytes, session});
    bytes_ = bytes_ - std::exchange(queue.bytes, bytes) + bytes;
    counts_.set(session, queue.packets.size());
    if (queue.packets.empty()) {
        queues_.erase(session);
        return;
    }
    by_bytes_.emplace(bytes, session);
    // A queue that has given way must give its memory back too.
    if (queue.packets.capacity() > 4 * queue.packets.size()) queue.packets.shrink_to_fit();
}

}  // namespace gtpgw::rules
