#include "ctl/daemon/rules/rule_buffers.hpp"

#include <algorithm>

#include "ctl/wire/gtpu.hpp"
#include "ctl/wire/ip.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::daemon {
namespace {

/// A session's packets leave together, and the loop gets a turn once this many have.
constexpr std::size_t kReleasesPerTurn = 256;
/// A flow that is faster than the controller would be held for ever. After this long it may overtake.
constexpr std::chrono::seconds kLongestRelease{1};

}  // namespace

RuleBuffers::RuleBuffers(net::Loop& loop, Plane& plane, loader::RuleLists& lists, Notifier notifier)
    : loop_(loop), plane_(plane), lists_(lists), notifier_(std::move(notifier)) {}

const loader::RuleQueue* RuleBuffers::find_queue(SessionId session, rules::RuleId rule) const {
    return loader::queue_for(lists_.find(session), rule);
}

bool RuleBuffers::must_stay(SessionId session, const Packet& packet) const {
    const loader::RuleQueue* queue = find_queue(session, packet.rule);
    return queue != nullptr && queue->buffering;
}

std::size_t RuleBuffers::packets(SessionId session) const {
    const auto found = buffers_.find(session);
    return found == buffers_.end() ? 0 : found->second.packets.size();
}

void RuleBuffers::take(const gtpgw_punt& punt, std::span<const std::uint8_t> frame) {
    const SessionId session = punt.session;
    frame = frame.subspan(wire::kEthernetHeaderSize);
    Packet packet{punt.detail, punt.next_hop.words[0], punt.network, {frame.begin(), frame.end()}};
    Buffer& buffer = buffers_[session];
    const bool stays = must_stay(session, packet);
    if (!stays) schedule(session);

    bytes_ += frame.size() + kPacketOverhead;
    if (stays && (bytes_ > kMostBytes || buffer.packets.size() >= lists_.find(session)->buffer_packets)) {
        plane_.datapath.count(GTPGW_DROP_buffer_full);
        strike_off(session, packet);
    } else {
        plane_.datapath.count(GTPGW_TALLY_buffered);
        buffer.packets.push_back(std::move(packet));
    }
    if (stays && !buffer.notified && find_queue(session, punt.detail)->notify) {
        buffer.notified = punt.detail;
        notifier_(session, punt.detail);
    }
}

void RuleBuffers::strike_off(SessionId session, const Packet& packet) {
    bytes_ -= packet.bytes.size() + kPacketOverhead;
    const loader::RuleQueue* queue = find_queue(session, packet.rule);
    if (queue == nullptr || queue->cell != packet.queue) return;
    std::uint32_t& pending = lists_.queue_of(*queue).pending;
    // A packet from before a restart was counted in another queue, though perhaps in the same cell.
    if (loader::observe(pending) != 0) std::atomic_ref(pending).fetch_sub(1);
}

void RuleBuffers::discard(SessionId session) {
    const auto buffer = buffers_.extract(session);
    if (!buffer) return;
    for (const Packet& packet : buffer.mapped().packets) {
        plane_.datapath.count(GTPGW_DROP_buffer_full);
        strike_off(session, packet);
    }
}

void RuleBuffers::review(SessionId session) {
    const auto found = buffers_.find(session);
    if (found != buffers_.end() && found->second.notified) {
        const loader::RuleQueue* queue = find_queue(session, *found->second.notified);
        if (queue == nullptr || !queue->buffering || !queue->notify) found->second.notified.reset();
    }
    const loader::Binding* binding = lists_.find(session);
    if (found != buffers_.end() ||
        (binding != nullptr && !std::ranges::all_of(binding->queues, &loader::RuleQueue::buffering))) {
        schedule(session);
    }
}

void RuleBuffers::schedule(SessionId session) {
    if (due_.empty()) turn_ = loop_.after({}, [this] { release_some(); });
    due_.insert(session);
}

void RuleBuffers::release_some() {
    for (std::size_t sent = 0; !due_.empty() && sent < kReleasesPerTurn;)
        sent += release(due_.extract(due_.begin()).value());
    if (!due_.empty()) turn_ = loop_.after({}, [this] { release_some(); });
}

std::size_t RuleBuffers::release(SessionId session) {
    Buffer& buffer = buffers_[session];
    const std::size_t held = buffer.packets.size();
    for (Packet& packet : std::exchange(buffer.packets, {})) {
        if (must_stay(session, packet)) {
            buffer.packets.push_back(std::move(packet));
            continue;
        }
        lists_.set_releasing(true);
        if (!send(session, packet)) plane_.datapath.count(GTPGW_DROP_buffer_full);
        lists_.set_releasing(false);
        strike_off(session, packet);
    }
    const std::size_t sent = held - buffer.packets.size();

    // What is still pending is in the ring, and brings the session back here.
    const Clock::time_point now = Clock::now();
    buffer.releasing_since = buffer.releasing_since.value_or(now);
    if (stop_holding(session, now - *buffer.releasing_since > kLongestRelease)) buffer.releasing_since.reset();
    if (buffer.packets.empty() && !buffer.notified && !buffer.releasing_since) buffers_.erase(session);
    return sent;
}

bool RuleBuffers::stop_holding(SessionId session, bool by_force) {
    loader::Binding* binding = lists_.find(session);
    if (binding == nullptr) return true;
    bool done = true;
    for (const loader::RuleQueue& queue : binding->queues) {
        if (queue.buffering) continue;
        gtpgw_queue& shared = lists_.queue_of(queue);
        if (by_force || loader::observe(shared.pending) == 0) loader::publish(shared.holding, 0);
        done &= shared.holding == 0;
    }
    if (!done) return false;
    for (const gtpgw_entry& entry : std::exchange(binding->after_release, {})) plane_.datapath.tables().put(entry);
    return true;
}

/// The packet's address or TEID may have gone to another subscriber while it waited.
bool RuleBuffers::send(SessionId session, const Packet& packet) {
    if (packet.network != 0) {
        const auto ip = wire::decode_ip(packet.bytes);
        if (!ip || plane_.gateway.session_at(packet.network, ip->header.destination) != session) return false;
        plane_.refeeder.feed_core(packet.network, packet.bytes);
        return true;
    }
    const auto udp = wire::decode_udp(packet.bytes);
    const auto message = udp ? wire::decode_gtpu(udp->payload) : std::nullopt;
    if (!message || plane_.gateway.session_at({udp->ends.destination, message->teid}) != session) return false;
    plane_.refeeder.feed_access(udp->ends, udp->payload);
    return true;
}

}  // namespace gtpgw::daemon
