// Numbered traffic, and as much of PDCP as a lossless handover needs.
#pragma once

#include <algorithm>
#include <map>
#include <random>
#include <stdexcept>

#include "tools/ran/support.hpp"

namespace gtpgw::tools {

inline constexpr std::uint16_t kTrafficPort = 9000;
inline constexpr std::size_t kIpAndUdpSize = 28;

/// PDCP's COUNT, which never wraps here. A sequence number is its low 18 bits.
using Count = std::uint32_t;
inline constexpr Count kSequenceMask = (1U << 18U) - 1;

/// One direction's payloads. Each follows from its number, so the receiver knows every byte that must come next.
class Stream {
public:
    explicit Stream(std::string name) : name_(std::move(name)) {}

    [[nodiscard]] std::uint32_t sent() const { return sent_; }
    [[nodiscard]] std::uint32_t received() const { return received_; }
    [[nodiscard]] std::uint32_t under_way() const { return sent_ - received_; }

    Bytes next() { return payload(sent_++); }
    void check(std::span<const std::uint8_t> arrived) {
        if (std::ranges::equal(arrived, payload(received_))) return void(++received_);
        std::uint32_t number = 0;
        for (const std::uint8_t byte : arrived.first(std::min<std::size_t>(4, arrived.size())))
            number = number << 8U | byte;
        throw std::runtime_error(name_ + " packet " + std::to_string(received_) + " was due, but " +
                                 (number == received_ ? "it came damaged" : std::to_string(number) + " came"));
    }

private:
    static Bytes payload(std::uint32_t number) {
        Bytes bytes;
        append_words(bytes, {number});
        bytes.resize(4 + number * 37 % 1400, number);
        return bytes;
    }

    std::string name_;
    std::uint32_t sent_ = 0;
    std::uint32_t received_ = 0;
};

/// The receiving half of PDCP: it hands packets on in the order of their counts, each count once.
struct Reordering {
    template <typename Deliver>
    void take(Count count, const Bytes& packet, Deliver deliver) {
        if (count >= next) waiting.emplace(count, packet);
        for (; !waiting.empty() && waiting.begin()->first == next; ++next) deliver(waiting.extract(next).mapped());
    }

    Count next = 0;
    std::map<Count, Bytes> waiting;
};

/// The sending half: it keeps each packet until the radio has acknowledged it.
struct Retransmission {
    /// Tries each packet once, over a radio that loses some packets and some acknowledgements.
    template <typename Receive>
    void transmit(std::minstd_rand& random, Receive receive) {
        for (auto at = unacknowledged.begin(); at != unacknowledged.end();) {
            const bool arrives = random() % 4 != 0;
            if (arrives) receive(at->first, at->second);
            at = arrives && random() % 4 != 0 ? unacknowledged.erase(at) : std::next(at);
        }
    }

    Count next = 0;
    std::map<Count, Bytes> unacknowledged;
};

}  // namespace gtpgw::tools
