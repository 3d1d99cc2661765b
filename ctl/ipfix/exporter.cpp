#include "ctl/ipfix/exporter.hpp"

#include <unordered_map>

#include "ctl/ipfix/flow_tables.hpp"
#include "ctl/ipfix/messages.hpp"
#include "ctl/net/udp_socket.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/pinned_maps.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::ipfix {
namespace {

/// A slice of flows goes out in each, which spreads a full table over a few seconds.
constexpr std::chrono::milliseconds kExportTick{10};

Timestamp wall_time_at(std::uint64_t program_time) {
    return Timestamp(
        std::chrono::floor<Timestamp::duration>(std::chrono::nanoseconds(program_time) + loader::wall_clock_offset()));
}

/// The export to one collector.
class Export final : private core::Observer {
public:
    Export(net::Loop& loop, plane::Plane& plane, const settings::ListenAddress& collector)
        : plane_(plane),
          collector_(collector),
          socket_(collector.address.is_ipv4() ? IpAddress::from_ipv4(0) : IpAddress(), 0),
          tables_(plane.datapath),
          tick_(loop.every(kExportTick, [this] { tick(); })) {}

    [[nodiscard]] const settings::ListenAddress& collector() const { return collector_; }
    /// Why the last message could not be sent, or nothing.
    [[nodiscard]] const std::string& failure() const { return failure_; }

private:
    using Clock = std::chrono::steady_clock;
    enum class Phase : std::uint8_t { counting, waiting_for_packets, emptying };

    void on_nat_block(const NatBlock& block) override { blocks_.push_back(block); }
    void on_rolled_back() override { blocks_.clear(); }
    void on_session_changed(const Session* before, const Session* after) override {
        if (after == nullptr && !before->imsi.empty()) ended_[before->id] = before->imsi;
    }

    void tick() {
        for (const NatBlock& block : std::exchange(blocks_, {})) writer_.add(block);
        if (*phase_ == Phase::emptying && !tables_.take_some(std::bind_front(&Export::add_flow, this))) {
            *phase_ = Phase::counting;
            ended_earlier_.clear();
        }
        writer_.flush();
        if (*phase_ != Phase::counting || Clock::now() < swapped_at_ + plane_.gateway.settings().ipfix_interval) return;
        swapped_at_ = Clock::now();
        ended_earlier_.swap(ended_);
        tables_.swap();
        *phase_ = Phase::waiting_for_packets;
        plane_.datapath.after_grace([phase = phase_] { *phase = Phase::emptying; });
    }

    [[nodiscard]] std::string imsi_of(SessionId id) const {
        for (const auto* ended : {&ended_, &ended_earlier_}) {
            if (const auto found = ended->find(id); found != ended->end()) return found->second;
        }
        return plane_.gateway.sessions.find(id).value_or(Session{}).imsi;
    }

    void add_flow(const gtpgw_flow_key& key, const gtpgw_flow& flow) {
        FlowRecord record{.source = loader::from_layout(key.source),
                          .destination = loader::from_layout(key.destination),
                          .protocol = key.protocol,
                          .source_port = key.source_port,
                          .destination_port = key.destination_port,
                          .is_downlink = key.from_core != 0,
                          .traffic = {flow.packets, flow.bytes},
                          .first = wall_time_at(flow.first),
                          .last = wall_time_at(flow.last),
                          .imsi = imsi_of(key.session)};
        // A record without a remote end has `::` for it, and an IPv6 packet may have a mapped address at either end.
        if (record.source.family() != record.destination.family())
            (record.source.is_ipv4() ? record.destination : record.source) = IpAddress::from_ipv4(0);
        writer_.add(record);
    }

    void send(std::span<const std::uint8_t> message) {
        const bool is_sent = socket_.send_to(collector_.address, collector_.port, message);
        failure_ = is_sent ? "" : std::generic_category().message(errno);
    }

    plane::Plane& plane_;
    settings::ListenAddress collector_;
    net::UdpSocket socket_;
    FlowTables tables_;
    MessageWriter writer_{[this](auto message) { send(message); }};
    /// An earlier controller may have left flows in the idle table. A grace period may outlast this object.
    std::shared_ptr<Phase> phase_ = std::make_shared<Phase>(Phase::emptying);
    Clock::time_point swapped_at_ = Clock::now();
    std::vector<NatBlock> blocks_;
    /// The IMSIs of the sessions that have ended since the last swap, and before it.
    std::unordered_map<SessionId, std::string> ended_;
    std::unordered_map<SessionId, std::string> ended_earlier_;
    std::string failure_;
    net::Loop::Handle tick_;
    core::Subscription subscription_{plane_.gateway.context, *this};
};

class Exporter final : public state::Feature, private core::Observer {
public:
    explicit Exporter(const plane::FeatureContext& context) : loop_(context.loop), plane_(context.plane) {}

    void apply_settings() override {
        const auto& collector = plane_.gateway.settings().ipfix_collector;
        if (export_ && export_->collector() != collector) export_.reset();
        if (!collector) return FlowTables::remove(plane_.datapath);
        if (!export_) export_.emplace(loop_, plane_, *collector);
    }

    void describe(Status& status) override {
        if (!export_ || export_->failure().empty()) return;
        status.warnings.push_back(fmt::format("flow records cannot be sent to {}: {}; check ipfix.collector",
                                              export_->collector().to_string(), export_->failure()));
    }

private:
    /// New maps have to count from their first packet on.
    void on_restored() override {
        if (plane_.gateway.settings().ipfix_collector) net::log_failure_of([this] { FlowTables{plane_.datapath}; });
    }

    net::Loop& loop_;
    plane::Plane& plane_;
    std::optional<Export> export_;
    core::Subscription subscription_{plane_.gateway.context, *this};
};

}  // namespace

std::unique_ptr<state::Feature> make_exporter(const plane::FeatureContext& context) {
    return std::make_unique<Exporter>(context);
}

}  // namespace gtpgw::ipfix
