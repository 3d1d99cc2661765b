#include "ctl/net/held_frames.hpp"

namespace gtpgw::net {

bool HeldFrames::hold(const NeighbourKey& neighbour, HeldFrame frame) {
    const std::size_t cost = cost_of(frame);
    const std::size_t free = limits_.bytes - bytes_;
    const auto known = shares_.find(frame.session);
    const Share share = known != shares_.end() ? known->second : Share();
    const auto waiting = queues_.find(neighbour);
    const bool is_first = waiting == queues_.end();
    const bool has_place =
        is_first ? share.neighbours < limits_.neighbours - queues_.size() : waiting->second.bytes <= free;
    if (!has_place || cost > free || share.bytes > free / 4) return false;

    Queue& queue = queues_.try_emplace(neighbour, Queue{.opener = frame.session}).first->second;
    shares_[frame.session] = {share.bytes + cost, share.neighbours + (is_first ? 1 : 0)};
    bytes_ += cost;
    queue.bytes += cost;
    queue.frames.push_back(std::move(frame));
    return true;
}

void HeldFrames::give_back(SessionId session, const Share& part) {
    Share& share = shares_.at(session);
    share = {share.bytes - part.bytes, share.neighbours - part.neighbours};
    bytes_ -= part.bytes;
    if (share.bytes == 0 && share.neighbours == 0) shares_.erase(session);
}

std::deque<HeldFrame> HeldFrames::release(const NeighbourKey& neighbour) {
    auto queue = queues_.extract(neighbour);
    if (!queue) return {};
    for (const HeldFrame& frame : queue.mapped().frames) give_back(frame.session, {.bytes = cost_of(frame)});
    give_back(queue.mapped().opener, {.neighbours = 1});
    return std::move(queue.mapped().frames);
}

std::size_t HeldFrames::expire(std::chrono::steady_clock::time_point now) {
    std::size_t count = 0;
    for (const NeighbourKey& neighbour : awaited()) {
        Queue& queue = queues_.at(neighbour);
        for (; !queue.frames.empty() && now - queue.frames.front().arrival >= limits_.age; ++count) {
            const std::size_t cost = cost_of(queue.frames.front());
            give_back(queue.frames.front().session, {.bytes = cost});
            queue.bytes -= cost;
            queue.frames.pop_front();
        }
        if (queue.frames.empty()) release(neighbour);
    }
    return count;
}

std::vector<NeighbourKey> HeldFrames::awaited() const {
    std::vector<NeighbourKey> keys;
    keys.reserve(queues_.size());
    for (const auto& queue : queues_) keys.push_back(queue.first);
    return keys;
}

}  // namespace gtpgw::net
