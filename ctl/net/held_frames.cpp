#include "ctl/net/held_frames.hpp"

namespace gtpgw::net {

bool HeldFrames::hold(const NeighbourKey& neighbour, HeldFrame frame) {
    const auto queue = queues_.find(neighbour);
    const bool has_place = queue == queues_.end() ? queues_.size() < limits_.neighbours
                                                  : queue->second.size() < limits_.frames_per_neighbour;
    if (!has_place || bytes_ + frame.bytes.size() > limits_.bytes) return false;
    bytes_ += frame.bytes.size();
    queues_[neighbour].push_back(std::move(frame));
    return true;
}

std::deque<HeldFrame> HeldFrames::release(const NeighbourKey& neighbour) {
    auto queue = queues_.extract(neighbour);
    if (!queue) return {};
    for (const HeldFrame& frame : queue.mapped()) bytes_ -= frame.bytes.size();
    return std::move(queue.mapped());
}

std::size_t HeldFrames::expire(std::chrono::steady_clock::time_point now) {
    std::size_t count = 0;
    for (auto& [neighbour, frames] : queues_) {
        for (; !frames.empty() && now - frames.front().arrival >= limits_.age; frames.pop_front()) {
            bytes_ -= frames.front().bytes.size();
            ++count;
        }
    }
    std::erase_if(queues_, [](const auto& queue) { return queue.second.empty(); });
    return count;
}

std::vector<NeighbourKey> HeldFrames::awaited() const {
    std::vector<NeighbourKey> keys;
    keys.reserve(queues_.size());
    for (const auto& queue : queues_) keys.push_back(queue.first);
    return keys;
}

}  // namespace gtpgw::net
