// Just enough of a PFCP control plane (TS 29.244) to tell whether a failover shows.
#pragma once

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

class Smf {
public:
    /// Towards the floating core address. It has an address of its own, since subscribers cannot reach a PFCP peer.
    explicit Smf(const Namespace& host) : socket_(host, {IpAddress::parse("198.51.100.3"), kPort}) {}

    // These return whether the request was accepted.
    bool associate() { return accepts(5, {node_id(), element(kRecovery, {0xe0, 0, 0, 0})}); }
    bool establish() {
        const Bytes far = element(108, {0, 0, 0, 1});
        const Bytes detection = joined({element(20, {0}), element(21, {0x05}), element(93, {0x02, 10, 45, 0, 200})});
        const Bytes pdr =
            joined({element(56, {0, 1}), element(29, {0, 0, 0, 1}), element(2, detection), element(95, {0}), far});
        const Bytes own_fseid = element(kFseid, {0x02, 0, 0, 0, 0, 0, 0, 0, 7, 198, 51, 100, 3});
        seid_ = Bytes(8);
        if (!accepts(50, {node_id(), own_fseid, element(1, pdr), element(3, joined({far, element(44, {0x01})}))}))
            return false;
        seid_ = slice(answer_.at(kFseid), 1, 8);
        return true;
    }
    bool delete_session() { return accepts(54, {}); }

    /// As a Heartbeat Response has it.
    Bytes recovery_time_stamp() {
        ask(1, {element(kRecovery, {0xe0, 0, 0, 0})});
        return answer_.at(kRecovery);
    }

private:
    static constexpr std::uint16_t kPort = 8805;
    static constexpr std::uint8_t kCause = 19;
    static constexpr std::uint8_t kFseid = 57;
    static constexpr std::uint8_t kRecovery = 96;

    static Bytes joined(const std::vector<Bytes>& parts) {
        Bytes whole;
        for (const Bytes& part : parts) std::ranges::copy(part, std::back_inserter(whole));
        return whole;
    }
    /// A message starts as an element does, with two bytes and a length.
    static Bytes element(std::uint8_t type, const Bytes& value, std::uint8_t flags = 0) {
        return joined({{flags, type, 0, static_cast<std::uint8_t>(value.size())}, value});
    }
    static Bytes node_id() { return element(60, {0, 198, 51, 100, 3}); }

    bool accepts(std::uint8_t type, const std::vector<Bytes>& elements) {
        ask(type, elements);
        return answer_.at(kCause) == Bytes{1};
    }

    void ask(std::uint8_t type, const std::vector<Bytes>& elements) {
        const bool has_seid = type >= 50;
        const Bytes request =
            element(type, joined({has_seid ? seid_ : Bytes(), {0, 0, ++sequence_, 0}, joined(elements)}),
                    has_seid ? 0x21 : 0x20);
        const std::size_t header = has_seid ? 16 : 8;
        std::optional<Datagram> response;
        const bool answered = eventually([&] {
            socket_.send({addresses::core(Family::ipv4), kPort}, request);
            response = socket_.poll(Duration(1000));
            return response && response->data.at(1) == type + 1 && response->data.at(header - 2) == sequence_;
        });
        if (!answered || !response) throw std::runtime_error("no PFCP response came");
        answer_.clear();
        const Bytes& message = response->data;
        for (std::size_t at = header; at < message.size(); at += 4 + number_at(message, at + 2, 2)) {
            answer_[number_at(message, at, 2)] = slice(message, at + 4, number_at(message, at + 2, 2));
        }
    }

    UdpSocket socket_;
    std::uint8_t sequence_ = 0;
    Bytes seid_;
    std::map<std::uint64_t, Bytes> answer_;  ///< The last response's elements, by type.
};

}  // namespace gtpgw::test
