#include "ctl/rules/engine/rule_buffers.hpp"

#include <algorithm>

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/gtpu.hpp"
#include "ctl/wire/ip.hpp"
#include "loader/pinned_maps.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::rules {
namespace {

/// A session's packets leave together, and the loop gets a turn once this many have.
constexpr std::size_t kReleasesPerTurn = 256;
/// A flow that is faster than the controller would be held for ever. After this long it may overtake.
constexpr std::chrono::seconds kLongestRelease{1};
constexpr std::chrono::milliseconds kNeighbourPause{20};

constexpr std::chrono::milliseconds kBufferExpiryTick{100};
constexpr std::size_t kExpiriesPerTick = 1024;

bool is_buffering(const Ledger::Queue* queue) {
    return queue != nullptr && queue->buffering;
}

std::uint64_t from_now(std::uint32_t seconds) {
    return loader::program_time() + std::chrono::nanoseconds(std::chrono::seconds(seconds)).count();
}

/// The queue of the rule `preferred` if that buffers and notifies, or else the first that does.
std::optional<Ledger::Queue> notifying_queue(const Ledger& ledger, std::optional<RuleId> preferred) {
    std::optional<Ledger::Queue> found;
    for (const Ledger::Queue& queue : ledger.queues) {
        if (queue.buffering && queue.notify && (!found || queue.rule == preferred)) found = queue;
    }
    return found;
}

std::size_t subscriber_bytes(const BufferedPacket& packet) {
    const auto ip = wire::bytes_of(packet.frame).subspan(wire::kEthernetHeaderSize);
    const auto udp = packet.origin.kind == GTPGW_KEY_NONE ? wire::decode_udp(ip) : std::nullopt;
    const auto message = udp ? wire::decode_gtpu(udp->payload) : std::nullopt;
    return message ? message->payload.size() : ip.size();
}

}  // namespace

RuleBuffers::RuleBuffers(net::Loop& loop, plane::Plane& plane, tables::RuleTable& table, std::filesystem::path file,
                         Notifier notifier, std::function<void(SessionId)> on_drop_counted)
    : loop_(loop),
      plane_(plane),
      table_(table),
      file_(std::move(file)),
      notifier_(std::move(notifier)),
      on_drop_counted_(std::move(on_drop_counted)),
      pool_(plane.held_counts) {}

// The counts of held packets stay as they are, so the next controller counts whatever does not reach it.
RuleBuffers::~RuleBuffers() {
    if (!expiry_tick_) return;
    net::log_failure_of([this] {
        std::vector<SavedBuffer> all;
        for (const auto& [session, buffer] : buffers_) {
            const auto held = pool_.packets(session);
            all.push_back({session, buffer, {held.begin(), held.end()}});
        }
        save_buffers(file_, std::move(all));
    });
}

void RuleBuffers::start() {
    std::map<SessionId, SavedBuffer> left;
    net::log_failure_of([&] {
        for (SavedBuffer& saved : load_buffers(file_)) left[saved.session] = std::move(saved);
    });
    for (const SessionId session : plane_.held_counts.sessions()) left[session].session = session;
    for (auto& known : left) inherit(std::move(known.second));
    std::error_code ignored;
    std::filesystem::remove(file_, ignored);
    expiry_tick_ = loop_.every(kBufferExpiryTick, [this] { expire_some(); });
}

void RuleBuffers::inherit(SavedBuffer saved) {
    const SessionId session = saved.session;
    const std::size_t held = plane_.held_counts.of(session);
    plane_.datapath.count(GTPGW_DROP_controller_stopped, held - std::min(held, saved.packets.size()));
    plane_.held_counts.set(session, 0);

    Buffer& buffer = buffers_[session] = {saved.terms, !saved.terms.is_extended};
    set_expiry(session, buffer, buffer.expiry);
    publish_limit(session, buffer);
    for (BufferedPacket& packet : saved.packets) {
        enrol(packet, table_.ledger(session).queue(packet.rule));
        pool_.add(session, std::move(packet));
    }
    schedule(session);
}

void RuleBuffers::take(const gtpgw_punt& punt, std::span<const std::uint8_t> frame) {
    const SessionId session = punt.reinjection.session;
    BufferedPacket packet{punt.detail, punt.session, punt.reinjection, std::string(wire::chars_of(frame))};
    Buffer& buffer = buffers_[session];
    const Ledger& ledger = table_.ledger(session);
    const Queue* queue = ledger.queue(packet.rule);
    const std::optional<Queue> keeper = is_buffering(queue) ? std::optional(*queue) : std::nullopt;
    if (!keeper) schedule(session);

    enrol(packet, queue);
    if (keeper &&
        packets(session) >= (buffer.extended_packets != 0 ? buffer.extended_packets : ledger.buffer_packets)) {
        drop(packet, GTPGW_DROP_buffer_full);
    } else {
        plane_.datapath.count(GTPGW_TALLY_buffered);
        pool_.add(session, std::move(packet));
    }
    while (const std::optional<BufferedPacket> evicted = pool_.evict()) drop(*evicted, GTPGW_DROP_buffer_full);
    if (!keeper) return;
    open(session, buffer);
    if (keeper->notify && !buffer.notified) notify(session, buffer, *keeper);
}

// A packet that an earlier controller held, or that has waited in the ring, was counted in a queue that has gone.
void RuleBuffers::enrol(BufferedPacket& packet, const Queue* queue) {
    if (queue != nullptr && std::exchange(packet.origin.rule, queue->cell) != queue->cell)
        loader::add_to(table_.queue_at(queue->cell).pending, 1);
}

void RuleBuffers::strike_off(const BufferedPacket& packet, const Queue* queue) {
    if (queue == nullptr || queue->cell != packet.origin.rule) return;
    std::uint32_t& pending = table_.queue_at(queue->cell).pending;
    // A packet that has waited long may have been counted in an earlier queue, in the same cell.
    if (loader::observe(pending) != 0) std::atomic_ref(pending).fetch_sub(1);
}

void RuleBuffers::drop(const BufferedPacket& packet, gtpgw_drop reason) {
    const Queue* queue = table_.ledger(packet.origin.session).queue(packet.rule);
    plane_.datapath.count(reason);
    strike_off(packet, queue);
    if (queue != nullptr && table_.count_dropped(*queue, subscriber_bytes(packet)))
        on_drop_counted_(packet.origin.session);
}

void RuleBuffers::open(SessionId session, Buffer& buffer) {
    if (buffer.expiry != 0) return;
    buffer.seconds = decode_rules(plane_.gateway.sessions.get(session).rules).buffer_seconds;
    set_expiry(session, buffer, from_now(buffer.seconds));
}

void RuleBuffers::notify(SessionId session, Buffer& buffer, const Queue& queue) {
    buffer.notified = queue.rule;
    notifier_(session, queue.rule);
}

void RuleBuffers::set_expiry(SessionId session, Buffer& buffer, std::uint64_t expiry) {
    by_expiry_.erase({std::exchange(buffer.expiry, expiry), session});
    if (expiry != 0) by_expiry_.emplace(expiry, session);
}

void RuleBuffers::publish_limit(SessionId session, const Buffer& buffer) {
    const Ledger& ledger = table_.ledger(session);
    const std::uint16_t limit = buffer.extended_packets != 0 ? buffer.extended_packets : ledger.buffer_packets;
    for (const Queue& queue : ledger.queues) {
        // While a full buffer leaves, newer packets need room behind it.
        loader::publish(table_.queue_at(queue.cell).limit, limit + (queue.buffering ? 0 : kMaxBufferPackets));
    }
}

void RuleBuffers::close(SessionId session, Buffer& buffer) {
    set_expiry(session, buffer, 0);
    static_cast<BufferTerms&>(buffer) = {};
    publish_limit(session, buffer);
}

void RuleBuffers::extend(SessionId session, const BufferExtension& extension) {
    const Ledger& ledger = table_.ledger(session);
    if (std::ranges::none_of(ledger.queues, &Queue::buffering)) return;
    Buffer& buffer = buffers_[session];
    if (const auto queue = notifying_queue(ledger, buffer.notified)) buffer.notified = queue->rule;
    open(session, buffer);
    buffer.is_extended = true;
    if (extension.seconds) set_expiry(session, buffer, from_now(*extension.seconds));
    if (extension.packets) buffer.extended_packets = std::min(*extension.packets, kMaxBufferPackets);
    publish_limit(session, buffer);
}

void RuleBuffers::drop_all(SessionId session, gtpgw_drop reason) {
    pool_.remove_if(session, [&](const BufferedPacket& packet) {
        drop(packet, reason);
        return true;
    });
    close(session, buffers_.at(session));
    schedule(session);
}

void RuleBuffers::discard(SessionId session) {
    if (buffers_.contains(session)) drop_all(session, GTPGW_DROP_buffer_full);
}

void RuleBuffers::expire_some() {
    const std::uint64_t now = loader::program_time();
    for (std::size_t count = 0; count < kExpiriesPerTick && !by_expiry_.empty(); ++count) {
        const auto [expiry, session] = *by_expiry_.begin();
        if (expiry > now) break;
        drop_all(session, GTPGW_DROP_buffer_expired);
    }
}

void RuleBuffers::review(SessionId session, const Rules& rules) {
    const Ledger& ledger = table_.ledger(session);
    const auto found = buffers_.find(session);
    if (found != buffers_.end() || !std::ranges::all_of(ledger.queues, &Queue::buffering)) schedule(session);
    if (found == buffers_.end()) return;

    Buffer& buffer = found->second;
    if (std::ranges::none_of(ledger.queues, &Queue::buffering)) return close(session, buffer);
    if (buffer.notified) {
        const Queue* queue = ledger.queue(*buffer.notified);
        if (!is_buffering(queue) || !queue->notify) buffer.notified.reset();
    }
    if (buffer.expiry != 0 && std::exchange(buffer.seconds, rules.buffer_seconds) != rules.buffer_seconds)
        set_expiry(session, buffer, from_now(buffer.seconds));
    publish_limit(session, buffer);
}

void RuleBuffers::schedule(SessionId session) {
    if (due_.empty()) turn_ = loop_.after({}, [this] { release_some(); });
    due_.insert(session);
}

void RuleBuffers::pause(SessionId session) {
    if (paused_.empty()) {
        pause_ = loop_.after(kNeighbourPause, [this] {
            for (const SessionId paused : std::exchange(paused_, {})) schedule(paused);
        });
    }
    paused_.insert(session);
}

void RuleBuffers::release_some() {
    for (std::size_t work = 0; !due_.empty() && work < kReleasesPerTurn; ++work)
        work += release(due_.extract(due_.begin()).value());
    if (!due_.empty()) turn_ = loop_.after({}, [this] { release_some(); });
}

std::size_t RuleBuffers::release(SessionId session) {
    Buffer& buffer = buffers_[session];
    const std::size_t held = packets(session);
    const Ledger ledger = table_.ledger(session);
    const Clock::time_point now = Clock::now();
    buffer.releasing_since = buffer.releasing_since.value_or(now);
    const bool is_overdue = now - *buffer.releasing_since > kLongestRelease;
    // The kernel holds only a few packets for a neighbour that it is resolving, so the rest wait here.
    bool pauses = false;
    pool_.remove_if(session, [&](const BufferedPacket& packet) {
        const Queue* queue = ledger.queue(packet.rule);
        if (pauses || is_buffering(queue)) return false;
        pauses = send(packet, queue) && !is_overdue;
        strike_off(packet, queue);
        return true;
    });
    const std::size_t sent = held - packets(session);
    if (pauses) pause(session);

    if (std::exchange(buffer.is_inherited, false)) {
        if (const auto queue = notifying_queue(ledger, std::exchange(buffer.notified, std::nullopt)))
            notify(session, buffer, *queue);
    }
    // What is still pending is in the ring, and brings the session back here.
    if (stop_holding(session, ledger, is_overdue)) buffer.releasing_since.reset();

    if (packets(session) != 0 || buffer.notified) {
        open(session, buffer);
    } else {
        close(session, buffer);
        if (!buffer.releasing_since) buffers_.erase(session);
    }
    return sent;
}

bool RuleBuffers::stop_holding(SessionId session, const Ledger& ledger, bool by_force) {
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
bool RuleBuffers::send(const BufferedPacket& packet, const Queue* queue) {
    gtpgw_reinjection how = packet.origin;
    const bool was_downlink = (how.flags & GTPGW_REINJECT_DOWNLINK) != 0;
    how.rule = queue != nullptr && (queue->side == 0) == was_downlink ? queue->rule_cell : 0;
    const auto frame = wire::bytes_of(packet.frame);

    // The packet's address or TEID may have gone to another subscriber while it waited.
    std::optional<SessionId> holder;
    if (how.kind != GTPGW_KEY_NONE) {
        const auto entry = plane_.datapath.tables().find({.id = how.id, .scope = how.network, .kind = how.kind});
        if (entry) holder = entry->session;
    } else if (const auto udp = wire::decode_udp(frame.subspan(wire::kEthernetHeaderSize))) {
        const auto message = wire::decode_gtpu(udp->payload);
        // A GTPv0 session has no rules, but can send to one that has. Its TID is its subscriber's for good.
        holder = message ? plane_.gateway.sessions.at({udp->ends.destination, message->teid}) : packet.first_session;
    }
    if (holder == packet.first_session) return plane_.reinjector.feed_again(how, frame);
    plane_.datapath.count(GTPGW_DROP_buffer_full);
    return false;
}

}  // namespace gtpgw::rules
