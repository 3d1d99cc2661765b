// A core, a source and a target, with every step that could come next chosen at random.
#include <set>

#include "tests/unit/ran/fixture.hpp"

namespace gtpgw::ran {
namespace {

/// What a packet is to the target, in the order of delivery.
enum Class : std::uint8_t { kUplink, kWithNumber, kWithoutNumber, kFromCore, kClasses };

/// Which troubles a run may meet. Without any, it must lose nothing.
struct Troubles {
    bool timeouts = false;
    bool lost_end_markers = false;
    bool small_buffers = false;
};

class Trial {
public:
    Trial(unsigned seed, const Troubles& troubles)
        : random_(seed),
          troubles_(troubles),
          source_({.tunnels = 8, .held_bytes = troubles.small_buffers ? 4096U : 1U << 20}),
          target_({.tunnels = 8,
                   .held_bytes = 1U << 20,
                   .held_bytes_per_bearer = troubles.small_buffers ? 4096U : 1U << 20}) {
        for (FakeStation* station : {&source_, &target_}) station->engine.configure({.echo = {.interval = 0s}}).value();
        source_normal_ = source_.open(TunnelType::normal, kCore);
        target_normal_ = target_.open(TunnelType::normal, kCore);
        downlink_teid_ = target_.teid(target_.open(TunnelType::target_downlink));
        uplink_teid_ = target_.teid(target_.open(TunnelType::target_uplink));
        source_.open(TunnelType::source_downlink, {IpAddress::parse("192.0.2.9"), 9});  // Prepared, never chosen.
        downlink_ = source_.open(TunnelType::source_downlink, {kNeighbour.address, downlink_teid_});
        uplink_ = source_.open(TunnelType::source_uplink, {kNeighbour.address, uplink_teid_});
        source_.after_packet = [this](const Packet& packet) { check_source_delivery(packet); };
        target_.after_packet = [this](const Packet& packet) { check_target_delivery(packet); };
    }

    void run() {
        for (int step = 0; step < 120; ++step) take_step();
        if (!troubles_.timeouts) finish_handover();
        settle();
        if (!troubles_.timeouts && !troubles_.lost_end_markers) {
            EXPECT_TRUE(has_seen(source_, IndicationKind::handover_complete));
            EXPECT_TRUE(has_seen(target_, IndicationKind::handover_complete));
        }
        pass_time(11s);
        settle();
        check_accounts();
    }

    std::map<std::string, int> reached;  ///< So that the test can tell that it meets what it claims to.

private:
    bool chance(unsigned one_in) { return random_() % one_in == 0; }

    void take_step() {
        switch (random_() % 12) {
            case 0:
            case 1:
                return send_from_core();
            case 2:
                return carry(to_source_, source_);
            case 3:
                return carry_to_target(to_target_);
            case 4:
            case 5:
                return carry_to_target(forwarded_);
            case 6:
                return forward_from_pdcp();
            case 7:
                return take_control_step(random_() % 5);
            case 8:
                source_.network.room = chance(3) ? random_() % 3 : SIZE_MAX;
                return;
            case 9:
                return serve(source_);
            case 10:
                return serve(target_);
            default:
                if (troubles_.timeouts && chance(4)) pass_time(4s);
        }
    }

    void send_from_core() {
        const Bytes payload = numbered(++made_);
        const Teid teid = is_switched_ ? target_.teid(target_normal_) : source_.teid(source_normal_);
        (is_switched_ ? to_target_ : to_source_).push_back(wire::encode_gtpu({.teid = teid, .payload = payload}));
    }

    void forward_from_pdcp() {
        const Direction direction = chance(3) ? Direction::uplink : Direction::downlink;
        const bool has_number = direction == Direction::uplink || !chance(4);
        const auto result = source_.engine.forward(kBearer, direction, numbered(made_ + 1),
                                                   has_number ? std::optional(made_ + 1) : std::nullopt);
        if (!is_active_ || (has_end_mark_ && direction == Direction::downlink))
            EXPECT_EQ(result.refusal(), Refusal::wrong_state);
        if (result) from_pdcp_.insert(++made_);
        collect();
    }

    void take_control_step(unsigned which) {
        if (which == 0 && source_.engine.set_active(downlink_, true) && source_.engine.set_active(uplink_, true))
            is_active_ = true;
        if (which == 1 && source_.engine.end_forwarding(kBearer)) has_end_mark_ = true;
        if (which == 2 && source_.engine.start_hairpin(kBearer)) has_hairpin_ = true;
        if (which == 3 && target_.engine.start_delivery(kBearer)) is_started_ = true;
        if (which == 4 && is_active_ && !std::exchange(is_switched_, true) && !loses_end_marker())
            to_source_.push_back(
                wire::encode_gtpu({.type = wire::GtpuType::end_marker, .teid = source_.teid(source_normal_)}));
    }

    bool loses_end_marker() { return troubles_.lost_end_markers && chance(2); }

    void finish_handover() {
        for (unsigned which = 0; which < 5; ++which) take_control_step(which);
    }

    void serve(FakeStation& station) {
        station.engine.service();
        collect();
    }

    void pass_time(std::chrono::seconds time) {
        for (FakeStation* station : {&source_, &target_}) station->pass(time);
        collect();
    }

    void settle() {
        source_.network.room = SIZE_MAX;
        for (int round = 0; round < 2; ++round) {
            while (!to_source_.empty()) carry(to_source_, source_);
            serve(source_);
            for (auto* link : {&forwarded_, &to_target_})
                while (!link->empty()) carry_to_target(*link);
            serve(target_);
        }
    }

    void carry(std::deque<Bytes>& link, FakeStation& station) {
        if (link.empty()) return;
        const Bytes datagram = std::move(link.front());
        link.pop_front();
        station.arrive(datagram);
        collect();
    }

    /// Notes what the target now owes PDCP, unless it counts the packet as dropped.
    void carry_to_target(std::deque<Bytes>& link) {
        if (link.empty()) return;
        const auto message = wire::decode_gtpu(link.front()).value();
        if (message.type == wire::GtpuType::end_marker) {
            has_target_marker_ = true;
            if (has_seen(target_, IndicationKind::expired))
                ++stray_markers_;  // They count as drops, but are no packets.
            return carry(link, target_);
        }
        const Class kind = message.teid == uplink_teid_     ? kUplink
                           : message.teid != downlink_teid_ ? kFromCore
                           : message.first_extension != 0   ? kWithNumber
                                                            : kWithoutNumber;
        owed_[kind].push_back(number_of(message.payload));
        const Drops before = target_.drops();
        carry(link, target_);
        if (target_.drops() != before) owed_[kind].pop_back();
    }

    /// Checks what the source has sent, and puts it on the wire.
    void collect() {
        target_.network.sent.clear();  // Error Indications, after its tunnels have expired.
        if (!is_started_ && !is_abandoned_ && has_seen(target_, IndicationKind::expired)) abandon();
        for (const Sent& sent : std::exchange(source_.network.sent, {})) {
            const auto message = sent.message();
            EXPECT_TRUE(is_active_ && sent.peer == kNeighbour.address) << "only the active target gets packets";
            if (message.teid == downlink_teid_) check_downlink_forwarding(message);
            if (message.type == wire::GtpuType::g_pdu || !loses_end_marker()) forwarded_.push_back(sent.bytes);
        }
    }

    void abandon() {
        is_abandoned_ = true;
        ++reached["abandoned"];
        EXPECT_EQ(target_.engine.statistics().held_bytes, 0U);
        owed_ = {};
    }

    void check_downlink_forwarding(const wire::GtpuMessage& message) {
        EXPECT_FALSE(has_source_marker_) << "the End Marker is last";
        const bool is_marker = message.type == wire::GtpuType::end_marker;
        if (!is_marker && from_pdcp_.contains(number_of(message.payload))) return;
        EXPECT_TRUE(has_end_mark_ && has_hairpin_) << "the core's packets follow PDCP's, and wait for the hairpin";
        if (is_marker) {
            has_source_marker_ = true;
        } else {
            leave_source(number_of(message.payload));
            ++reached["hairpinned"];
        }
    }

    void leave_source(std::uint32_t number) { EXPECT_GT(number, std::exchange(last_from_core_, number)); }

    void check_source_delivery(const Packet& packet) {
        const auto tunnel = source_.engine.inspect(downlink_);
        EXPECT_FALSE(tunnel && *tunnel.value().options.active) << "PDCP gets nothing during the handover";
        leave_source(number_of(packet.data));
        arrive_at_ue(packet);
    }

    void check_target_delivery(const Packet& packet) {
        const Class kind = packet.direction == Direction::uplink ? kUplink
                           : packet.kind == PacketKind::normal   ? kFromCore
                           : packet.pdcp_number                  ? kWithNumber
                                                                 : kWithoutNumber;
        const std::uint32_t number = number_of(packet.data);
        const bool has_expired = has_seen(target_, IndicationKind::expired);
        EXPECT_TRUE(is_started_ || has_expired) << "everything is held until delivery starts";
        EXPECT_EQ(packet.pdcp_number.value_or(number), number);
        if (kind == kFromCore) {
            EXPECT_TRUE(has_target_marker_ || has_expired) << "the core's packets wait for the End Marker";
            ++reached[has_target_marker_ ? "after the End Marker" : "after the timeout"];
        }
        for (int earlier = kWithNumber; earlier < kind; ++earlier)
            EXPECT_TRUE(owed_[earlier].empty()) << number << " overtook";
        ASSERT_FALSE(owed_[kind].empty());
        EXPECT_EQ(number, owed_[kind].front());
        owed_[kind].pop_front();
        arrive_at_ue(packet);
    }

    void arrive_at_ue(const Packet& packet) {
        EXPECT_TRUE(arrived_.insert(number_of(packet.data)).second) << "a duplicate";
    }

    static bool has_seen(const FakeStation& station, IndicationKind kind) {
        return std::ranges::count(station.indications, kind, &Indication::kind) != 0;
    }

    void check_accounts() {
        std::uint64_t dropped = 0;
        for (const FakeStation* station : {&source_, &target_}) {
            const Statistics statistics = station->engine.statistics();
            EXPECT_EQ(statistics.held_bytes, 0U);
            EXPECT_EQ(statistics.tunnels, 1U) << "housekeeping ends every forwarding tunnel";
            for (const auto& [reason, count] : statistics.drops) {
                dropped += count;
                ++reached[std::string(name(reason))];
            }
        }
        for (const auto& owed : owed_) EXPECT_TRUE(owed.empty());
        EXPECT_EQ(arrived_.size() + dropped - stray_markers_, made_) << "every packet is delivered or counted";
        if (!troubles_.timeouts && !troubles_.small_buffers) EXPECT_EQ(arrived_.size(), made_);
    }

    std::minstd_rand random_;
    Troubles troubles_;
    FakeStation source_;
    FakeStation target_;
    TunnelId source_normal_{}, target_normal_{}, downlink_{}, uplink_{};
    Teid downlink_teid_ = 0, uplink_teid_ = 0;
    std::deque<Bytes> to_source_, to_target_, forwarded_;
    bool is_active_ = false, has_end_mark_ = false, has_hairpin_ = false, is_started_ = false, is_switched_ = false;
    bool has_source_marker_ = false, has_target_marker_ = false, is_abandoned_ = false;
    std::uint32_t made_ = 0, last_from_core_ = 0, stray_markers_ = 0;
    std::set<std::uint32_t> from_pdcp_, arrived_;
    std::array<std::deque<std::uint32_t>, kClasses> owed_;
};

TEST(HandoverProperty, PacketsKeepTheirOrderInAnyInterleaving) {
    std::map<std::string, int> reached;
    for (unsigned seed = 1; seed <= 400 && !HasFailure(); ++seed) {
        SCOPED_TRACE("seed " + std::to_string(seed));
        Trial trial(
            seed * 7919,
            {.timeouts = (seed & 1U) != 0, .lost_end_markers = (seed & 2U) != 0, .small_buffers = (seed & 4U) != 0});
        trial.run();
        for (const auto& [what, count] : trial.reached) reached[what] += count;
    }
    for (const char* what : {"hairpinned", "after the End Marker", "after the timeout", "abandoned",
                             "bearer_buffer_full", "total_buffer_full"})
        EXPECT_GE(reached[what], 10) << what;
}

}  // namespace
}  // namespace gtpgw::ran
