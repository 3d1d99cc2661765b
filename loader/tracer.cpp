#include "loader/tracer.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/file.h>

#include "ctl/wire/fail.hpp"
#include "loader/counters.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::loader {
namespace {

constexpr std::chrono::milliseconds kTracePoll{200};
/// An upgrade may leave the directory without a whole set of pins for a moment.
constexpr std::chrono::seconds kTimeWithoutPins{5};

/// The kernel releases it when its holder dies.
Descriptor lock_tracing(const std::filesystem::path& pin_dir) {
    Descriptor directory(open(pin_dir.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!directory) fail_errno(errno, "cannot open {}", pin_dir.string());
    if (flock(directory.get(), LOCK_EX | LOCK_NB) != 0) {
        fail(ErrorCode::conflict, "another `gtpctl trace` is running on this instance; end that one first");
    }
    return directory;
}

SessionId session_receiving_on(const PinnedMaps& pins, Teid teid) {
    const MappedArray<gtpgw_entry> entries(pins.map("uplink"));
    for (const gtpgw_entry& entry : entries.values()) {
        if (entry.id == teid && entry.kind == GTPGW_KEY_TEID) return entry.session;
    }
    return 0;
}

gtpgw_trace compile_filter(const TraceFilter& filter, const PinnedMaps& pins) {
    gtpgw_trace wanted{};
    if (filter.drops) wanted.filters |= GTPGW_TRACE_DROPS;
    if (filter.teid) {
        wanted.filters |= GTPGW_TRACE_TEID;
        wanted.teid = *filter.teid;
        wanted.session = session_receiving_on(pins, *filter.teid);
    }
    if (filter.sessions) wanted.filters |= GTPGW_TRACE_SESSIONS;
    if (filter.peer) {
        wanted.filters |= GTPGW_TRACE_PEER;
        wanted.peer = to_layout(*filter.peer);
    }
    if (filter.network) {
        wanted.filters |= GTPGW_TRACE_NETWORK;
        wanted.network = *filter.network;
    }
    if (filter.ue) {
        IpAddress::Bytes ones;
        ones.fill(0xff);
        const auto length = static_cast<std::uint8_t>(128 - filter.ue->address.bit_count() + filter.ue->length);
        wanted.filters |= GTPGW_TRACE_UE;
        wanted.ue = to_layout(filter.ue->masked().address);
        wanted.ue_mask = to_layout(IpPrefix{IpAddress(ones), length}.masked().address);
    }
    return wanted;
}

TracedPacket decode_record(const gtpgw_trace_record& record, std::span<const std::uint8_t> frames) {
    const std::chrono::nanoseconds age(program_time() - record.time);
    TracedPacket packet{
        .time = std::chrono::system_clock::now() - age,
        .verdict = static_cast<gtpgw_trace_verdict>(record.verdict),
        .session = record.session,
        .in = {record.in.ifindex, record.in.length, frames.first(record.in.kept)},
    };
    if (record.verdict == GTPGW_TRACE_DROPPED) packet.reason = drop_name(record.reason);
    if (record.out.length != 0) packet.out = {record.out.ifindex, record.out.length, frames.subspan(record.in.kept)};
    return packet;
}

}  // namespace

/// Tracing on one set of maps.
class Tracer::Tap {
public:
    Tap(const std::filesystem::path& pin_dir, const TraceFilter& filter)
        : pins(pin_dir), lock_(lock_tracing(pin_dir)), control_(pins.map("trace")), ring_(pins.map("trace_ring")) {
        const gtpgw_trace wanted = compile_filter(filter, pins);
        publish(pins.state().tracing, 0);
        ring_.drain(SIZE_MAX, [](auto /*left_by_an_earlier_reader*/) {});
        control() = wanted;
        follow_sessions(filter);
        started_ = program_time();
        renew();
    }
    ~Tap() {
        publish(control().lease_end, 0);
        publish(pins.state().tracing, 0);
    }
    Tap(const Tap&) = delete;
    Tap& operator=(const Tap&) = delete;

    void follow_sessions(const TraceFilter& filter) const {
        if (!filter.sessions) return;
        const std::vector<SessionId> ids = filter.sessions();
        for (std::size_t i = 0; i < GTPGW_TRACED_SESSIONS; ++i)
            publish(control().sessions[i], i < ids.size() ? ids[i] : 0);
    }

    /// Returns whether tracing was still on.
    bool renew() {
        publish(control().lease_end, program_time() + std::chrono::nanoseconds(kLease).count());
        const bool was_on = observe(pins.state().tracing) != 0;
        if (!was_on) publish(pins.state().tracing, 1);
        return was_on;
    }

    void read(std::size_t limit, const Handler& handler) {
        pollfd waiting{.fd = ring_.fd(), .events = POLLIN};
        if (poll(&waiting, 1, kTracePoll.count()) <= 0) return;
        ring_.drain(limit, [&](std::span<const std::uint8_t> bytes) {
            gtpgw_trace_record record{};
            std::memcpy(&record, bytes.data(), sizeof record);
            if (record.time >= started_) handler(decode_record(record, bytes.subspan(sizeof record)));
        });
    }

    [[nodiscard]] gtpgw_trace& control() const { return control_.values().front(); }

    const PinnedMaps pins;

private:
    Descriptor lock_;
    MappedArray<gtpgw_trace> control_;
    Ring ring_;
    std::uint64_t started_ = 0;
};

Tracer::Tracer(std::filesystem::path pin_dir, const TraceFilter& filter)
    : pin_dir_(std::move(pin_dir)),
      filter_(filter),
      tap_(std::make_unique<Tap>(pin_dir_, filter)),
      last_checked_(std::chrono::steady_clock::now()),
      last_present_(last_checked_) {}

Tracer::~Tracer() = default;

void Tracer::follow_pins() {
    const auto now = std::chrono::steady_clock::now();
    if (now - last_checked_ < kTracePoll) return;
    last_checked_ = now;
    if (tap_ && !tap_->pins.is_current()) {
        lost_earlier_ = lost();
        tap_.reset();
        last_present_ = now;
    }
    if (tap_) tap_->follow_sessions(filter_);
    try {
        if (!tap_) tap_ = std::make_unique<Tap>(pin_dir_, filter_);
    } catch (const Error&) {
        if (now - last_present_ > kTimeWithoutPins) throw;
    }
}

void Tracer::read(std::size_t limit, const Handler& handler) {
    follow_pins();
    if (!tap_) {
        poll(nullptr, 0, kTracePoll.count());
        return;
    }
    if (!tap_->renew()) ++lapses_;
    tap_->read(limit, handler);
}

std::uint64_t Tracer::lost() const {
    return lost_earlier_ + (tap_ ? observe(tap_->control().lost) : 0);
}

}  // namespace gtpgw::loader
