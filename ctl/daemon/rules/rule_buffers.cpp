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

using Queue = rules::Ledger::Queue;

bool is_buffering(const Queue* queue) {
    return queue != nullptr && queue->buffering;
}

}  // namespace

RuleBuffers::RuleBuffers(net::Loop& loop, Plane& plane, loader::RuleTable& table, Notifier notifier)
    : loop_(loop), plane_(plane), table_(table), notifier_(std::move(notifier)) {}

std::size_t RuleBuffers::packets(SessionId session) const {
    const auto found = buffers_.find(session);
    return found == buffers_.end() ? 0 : found->second.packets.size();
}

void RuleBuffers::take(const gtpgw_punt& punt, std::span<const std::uint8_t> frame) {
    const SessionId session = punt.session;
    frame = frame.subspan(wire::kEthernetHeaderSize);
    Packet packet{punt.detail, punt.refeed, {frame.begin(), frame.end()}};
    Buffer& buffer = buffers_[session];
    const rules::Ledger ledger = table_.ledger(session);
    const Queue* queue = ledger.queue(packet.rule);
    const bool stays = is_buffering(queue);
    if (!stays) schedule(session);

    bytes_ += frame.size() + kPacketOverhead;
    if (stays && (bytes_ > kMostBytes || buffer.packets.size() >= ledger.buffer_packets)) {
        plane_.datapath.count(GTPGW_DROP_buffer_full);
        strike_off(packet, queue);
    } else {
        plane_.datapath.count(GTPGW_TALLY_buffered);
        buffer.packets.push_back(std::move(packet));
    }
    if (stays && !buffer.notified && queue->notify) {
        buffer.notified = punt.detail;
        notifier_(session, punt.detail);
    }
}

void RuleBuffers::strike_off(const Packet& packet, const Queue* queue) {
    bytes_ -= packet.bytes.size() + kPacketOverhead;
    if (queue == nullptr || queue->cell != packet.origin.rule) return;
    std::uint32_t& pending = table_.queue_at(queue->cell).pending;
    // A packet that has waited long may have been counted in an earlier queue, in the same cell.
    if (loader::observe(pending) != 0) std::atomic_ref(pending).fetch_sub(1);
}

void RuleBuffers::discard(SessionId session) {
    const auto buffer = buffers_.extract(session);
    if (!buffer) return;
    const rules::Ledger ledger = table_.ledger(session);
    for (const Packet& packet : buffer.mapped().packets) {
        plane_.datapath.count(GTPGW_DROP_buffer_full);
        strike_off(packet, ledger.queue(packet.rule));
    }
}

void RuleBuffers::review(SessionId session) {
    const rules::Ledger& ledger = table_.ledger(session);
    const auto found = buffers_.find(session);
    if (found != buffers_.end() && found->second.notified) {
        const Queue* queue = ledger.queue(*found->second.notified);
        if (!is_buffering(queue) || !queue->notify) found->second.notified.reset();
    }
    if (found != buffers_.end() || !std::ranges::all_of(ledger.queues, &Queue::buffering)) schedule(session);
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
    const rules::Ledger ledger = table_.ledger(session);
    for (Packet& packet : std::exchange(buffer.packets, {})) {
        const Queue* queue = ledger.queue(packet.rule);
        if (is_buffering(queue)) {
            buffer.packets.push_back(std::move(packet));
            continue;
        }
        if (!send(session, packet, queue)) plane_.datapath.count(GTPGW_DROP_buffer_full);
        strike_off(packet, queue);
    }
    const std::size_t sent = held - buffer.packets.size();

    // What is still pending is in the ring, and brings the session back here.
    const Clock::time_point now = Clock::now();
    buffer.releasing_since = buffer.releasing_since.value_or(now);
    if (stop_holding(session, ledger, now - *buffer.releasing_since > kLongestRelease)) buffer.releasing_since.reset();
    if (buffer.packets.empty() && !buffer.notified && !buffer.releasing_since) buffers_.erase(session);
    return sent;
}

bool RuleBuffers::stop_holding(SessionId session, const rules::Ledger& ledger, bool by_force) {
    bool done = true;
    for (const Queue& queue : ledger.queues) {
        if (queue.buffering) continue;
        gtpgw_queue& shared = table_.queue_at(queue.cell);
        if (by_force || loader::observe(shared.pending) == 0) loader::publish(shared.holding, 0);
        done &= shared.holding == 0;
    }
    if (!done) return false;
    for (const gtpgw_entry& entry : table_.take_released_entries(session)) plane_.datapath.tables().put(entry);
    return true;
}

/// A packet leaves by the rule that has held it. Only if that rule has gone, or drops, is it classified anew.
bool RuleBuffers::send(SessionId session, const Packet& packet, const Queue* queue) {
    const bool is_from_core = packet.origin.kind != GTPGW_KEY_NONE;
    gtpgw_refeed how = packet.origin;
    how.rule = queue != nullptr && (queue->side == 0) == is_from_core ? queue->rule_cell : 0;

    // The packet's address or TEID may have gone to another subscriber while it waited.
    if (is_from_core) {
        const auto entry = plane_.datapath.tables().find({.id = how.id, .scope = how.network, .kind = how.kind});
        if (!entry || entry->session != session) return false;
        plane_.refeeder.feed_core(how, packet.bytes);
        return true;
    }
    const auto udp = wire::decode_udp(packet.bytes);
    const auto message = udp ? wire::decode_gtpu(udp->payload) : std::nullopt;
    if (!message || plane_.gateway.session_at({udp->ends.destination, message->teid}) != session) return false;
    plane_.refeeder.feed_access(udp->ends, udp->payload, how.rule);
    return true;
}

}  // namespace gtpgw::daemon
