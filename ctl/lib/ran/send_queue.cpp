#include "ctl/lib/ran/send_queue.hpp"

#include <netinet/udp.h>

#include <cerrno>
#include <cstring>

namespace gtpgw::ran {
namespace {

constexpr std::size_t kQueuedDatagrams = 256;
constexpr std::size_t kQueuedBytes = 512U << 10U;
constexpr std::size_t kLargestMessage = 0x10000 + 32;
constexpr std::size_t kRunSegments = 64;  // UDP_MAX_SEGMENTS
constexpr std::size_t kRunBytes = 65'000;
/// A call also fails once for an ICMP error about an earlier datagram, which may have gone to another peer.
constexpr int kSendAttempts = 4;

}  // namespace

SendQueue::SendQueue(bool offloads)
    : offloads_(offloads),
      bytes_(std::make_unique_for_overwrite<std::uint8_t[]>(kQueuedBytes)),
      pieces_(kQueuedDatagrams),
      controls_(kQueuedDatagrams) {
    entries_.reserve(kQueuedDatagrams);
    chosen_.reserve(kQueuedDatagrams);
    messages_.reserve(kQueuedDatagrams);
}

bool SendQueue::has_room() const {
    return entries_.size() < kQueuedDatagrams && used_ + kLargestMessage <= kQueuedBytes;
}

void SendQueue::push(int socket, const net::SocketAddress& to, std::uint8_t tos, bool fits,
                     const wire::GtpuMessage& message) {
    const auto size = static_cast<std::uint32_t>(wire::encoded_size(message));
    wire::write_gtpu({bytes_.get() + used_, size}, message);
    entries_.push_back({to, socket, used_, size, tos, fits && offloads_, Fate::waiting});
    used_ += size;
}

void SendQueue::flush() {
    for (const Entry& entry : entries_)
        while (entry.fate == Fate::waiting) flush_socket(entry.socket);
    compact();
}

/// Leaves some waiting only after taking a run apart.
void SendQueue::flush_socket(int socket) {
    gather(socket);
    std::size_t next_entry = 0;
    const auto settle = [&](std::size_t count, Fate fate) {
        for (; count != 0; --count) chosen_[next_entry++]->fate = fate;
    };
    int attempts = 0;
    for (std::size_t next = 0; next < messages_.size();) {
        const int sent = ::sendmmsg(socket, &messages_[next], messages_.size() - next, 0);
        for (int i = 0; i < sent; ++i, attempts = 0) settle(messages_[next++].msg_hdr.msg_iovlen, Fate::gone);
        if (sent > 0) continue;
        if (errno == EAGAIN) return settle(chosen_.size() - next_entry, Fate::blocked);
        // After ENOBUFS a queue has dropped it, or only part of a run, which must not be sent twice.
        if (errno != ENOBUFS && ++attempts < kSendAttempts) continue;

        const std::size_t count = messages_[next++].msg_hdr.msg_iovlen;
        if (errno != ENOBUFS && count > 1) {
            if (errno == EIO) offloads_ = false;  // Older kernels segment only where the device does checksums.
            for (std::size_t i = 0; i < count; ++i) chosen_[next_entry + i]->may_merge = false;
            return;
        }
        failures_ += count;
        settle(count, Fate::gone);
        attempts = 0;
    }
}

void SendQueue::gather(int socket) {
    chosen_.clear();
    messages_.clear();
    for (Entry& entry : entries_) {
        if (entry.socket != socket || entry.fate != Fate::waiting) continue;
        pieces_[chosen_.size()] = {bytes_.get() + entry.offset, entry.size};
        chosen_.push_back(&entry);
    }
    for (std::size_t first = 0, count = 0; first < chosen_.size(); first += count) {
        count = run_length(first);
        add_message(first, count);
    }
}

/// The datagrams of a run differ in their content alone, except that the last may be shorter.
std::size_t SendQueue::run_length(std::size_t first) const {
    const Entry& head = *chosen_[first];
    const std::size_t most =
        head.may_merge ? std::min({kRunSegments, kRunBytes / head.size, chosen_.size() - first}) : 1;
    std::size_t count = 1;
    for (; count < most && chosen_[first + count - 1]->size == head.size; ++count) {
        const Entry& entry = *chosen_[first + count];
        if (!entry.may_merge || entry.size > head.size || entry.tos != head.tos) break;
        if (entry.to.port() != head.to.port() || entry.to.address() != head.to.address()) break;
    }
    return count;
}

void SendQueue::add_message(std::size_t first, std::size_t count) {
    Entry& head = *chosen_[first];
    msghdr header = net::message_to(head.to, head.tos, {&pieces_[first], count}, controls_[messages_.size()]);
    if (count > 1) net::append_control(header, SOL_UDP, UDP_SEGMENT, static_cast<std::uint16_t>(head.size));
    messages_.push_back({.msg_hdr = header});
}

void SendQueue::compact() {
    std::erase_if(entries_, [](const Entry& entry) { return entry.fate == Fate::gone; });
    used_ = 0;
    for (Entry& entry : entries_) {
        std::memmove(bytes_.get() + used_, bytes_.get() + entry.offset, entry.size);
        entry.offset = std::exchange(used_, used_ + entry.size);
        entry.fate = Fate::waiting;
    }
}

}  // namespace gtpgw::ran
