#include "ctl/daemon/checkpoints.hpp"

#include <protozero/pbf_reader.hpp>
#include <protozero/pbf_writer.hpp>

#include "loader/counters.hpp"

namespace gtpgw::daemon {
namespace {

using core::Kind;

constexpr std::chrono::milliseconds kCheckpointTick{20};
constexpr std::size_t kSessionsPerSlice = 512;
/// A record holds the sessions whose ids differ in their low byte. Its key is the rest of the id.
constexpr unsigned kBlockBits = 8;
constexpr std::uint64_t kTotalsKey = std::uint64_t{1} << (32 - kBlockBits);

// The numbers are the store's format.
enum CountField : std::uint8_t { kCountOwner = 1, kCountPackets = 2, kCountBytes = 3 };
enum CountGroup : std::uint8_t { kUplinkCount = 1, kDownlinkCount, kRelayCount, kDropCount, kOtherCount };

/// Every record is a list of these, each in the field of its group. The owner is a session's id or a counter's name.
struct StoredCount {
    SessionId session = 0;
    std::string name;
    Traffic traffic;
};

void append_count(std::string& body, CountGroup group, const StoredCount& count) {
    if (count.traffic == Traffic()) return;
    protozero::pbf_writer list(body);
    protozero::pbf_writer out(list, group);
    if (count.session != 0) out.add_uint32(kCountOwner, count.session);
    if (!count.name.empty()) out.add_string(kCountOwner, count.name);
    out.add_uint64(kCountPackets, count.traffic.packets);
    out.add_uint64(kCountBytes, count.traffic.bytes);
}

void visit_counts(std::string_view body, const std::function<void(unsigned group, const StoredCount&)>& visit) {
    using protozero::pbf_wire_type;
    for (protozero::pbf_reader list(body.data(), body.size()); list.next();) {
        if (list.wire_type() != pbf_wire_type::length_delimited) {
            list.skip();
            continue;
        }
        const unsigned group = list.tag();
        StoredCount count;
        for (protozero::pbf_reader in = list.get_message(); in.next();) {
            switch (in.tag_and_type()) {
                case tag_and_type(kCountOwner, pbf_wire_type::varint):
                    count.session = in.get_uint32();
                    break;
                case tag_and_type(kCountOwner, pbf_wire_type::length_delimited):
                    count.name = in.get_string();
                    break;
                case tag_and_type(kCountPackets, pbf_wire_type::varint):
                    count.traffic.packets = in.get_uint64();
                    break;
                case tag_and_type(kCountBytes, pbf_wire_type::varint):
                    count.traffic.bytes = in.get_uint64();
                    break;
                default:
                    in.skip();
            }
        }
        visit(group, count);
    }
}

std::string encode_totals(const Statistics& totals) {
    std::string body;
    append_count(body, kUplinkCount, {.traffic = totals.uplink});
    append_count(body, kDownlinkCount, {.traffic = totals.downlink});
    append_count(body, kRelayCount, {.traffic = totals.relay});
    for (const auto& [name, count] : totals.drops) append_count(body, kDropCount, {.name = name, .traffic = {count}});
    for (const auto& [name, count] : totals.other) append_count(body, kOtherCount, {.name = name, .traffic = {count}});
    return body;
}

Statistics decode_totals(std::string_view body) {
    Statistics totals;
    visit_counts(body, [&](unsigned group, const StoredCount& count) {
        if (group == kUplinkCount) totals.uplink = count.traffic;
        if (group == kDownlinkCount) totals.downlink = count.traffic;
        if (group == kRelayCount) totals.relay = count.traffic;
        if (group == kDropCount) totals.drops[count.name] = count.traffic.packets;
        if (group == kOtherCount) totals.other[count.name] = count.traffic.packets;
    });
    return totals;
}

void restore_entries(const core::Store& store, CountGroup wanted, const loader::Datapath& datapath) {
    std::unordered_map<SessionId, Traffic> stored;
    store.scan(Kind::counters, 0, [&](std::uint64_t key, std::string_view body) {
        if (key >= kTotalsKey) return false;
        visit_counts(body, [&](unsigned group, const StoredCount& count) {
            if (group == wanted) stored[count.session] = count.traffic;
        });
        return true;
    });
    // On the serving side, what comes out of a tunnel is on its way to the UE.
    for (const bool serving : {false, true}) {
        const loader::MappedArray<gtpgw_entry> map(
            datapath.map((wanted == kUplinkCount) != serving ? "uplink" : "downlink"));
        loader::raise_entries(map.values(), serving, stored);
    }
}

}  // namespace

void restore_counters(const core::Store& store, loader::Datapath& datapath) {
    const Statistics stored = decode_totals(store.get(Kind::counters, kTotalsKey).value_or(""));
    const Statistics present = datapath.statistics();
    // The totals are stored with every slice and restored last, so they tell whether the sessions need it.
    if (present.uplink.packets < stored.uplink.packets || present.downlink.packets < stored.downlink.packets ||
        present.relay.packets < stored.relay.packets) {
        restore_entries(store, kUplinkCount, datapath);
        restore_entries(store, kDownlinkCount, datapath);
    }
    loader::raise_rows(loader::MappedArray<gtpgw_stats>(datapath.map("stats")).values(), stored);
}

Checkpoints::Checkpoints(net::Loop& loop, core::Store& store, Committer& committer, Plane& plane)
    : store_(store), committer_(committer), plane_(plane), timer_(loop.every(kCheckpointTick, [this] { tick(); })) {}

bool Checkpoints::is_due() const {
    const std::chrono::duration<double> interval = plane_.gateway.settings().checkpoint_interval;
    const auto sessions = static_cast<double>(std::max<std::uint64_t>(plane_.gateway.session_count(), 1));
    const double share = std::min(static_cast<double>(stored_in_round_ + kSessionsPerSlice) / sessions, 1.0);
    return interval.count() != 0 && std::chrono::steady_clock::now() - round_start_ >= interval * share;
}

void Checkpoints::tick() {
    if (!is_due()) return;
    const auto start_round = [this] {
        next_block_ = stored_in_round_ = 0;
        round_start_ = std::chrono::steady_clock::now();
    };
    try {
        committer_.transact([&] {
            if (!store_slice()) start_round();
        });
    } catch (...) {
        start_round();  // A full disk is then not tried, and logged, at every tick.
        throw;
    }
}

void Checkpoints::store_all() {
    if (plane_.gateway.settings().checkpoint_interval.count() == 0) return;
    next_block_ = 0;
    committer_.transact([this] {
        while (store_slice()) {
        }
    });
    next_block_ = stored_in_round_ = 0;
}

bool Checkpoints::store_slice() {
    const std::uint64_t goal = stored_in_round_ + kSessionsPerSlice;
    while (next_block_ < kTotalsKey && stored_in_round_ < goal) stored_in_round_ += store_block();
    put_if_changed(kTotalsKey, encode_totals(plane_.datapath.statistics()));
    return next_block_ < kTotalsKey;
}

std::size_t Checkpoints::store_block() {
    std::uint64_t block = kTotalsKey;
    std::size_t sessions = 0;
    std::string body;
    plane_.gateway.scan_sessions(next_block_ << kBlockBits, [&](Session&& session) {
        const SessionId id = session.id;
        if (sessions == 0) block = id >> kBlockBits;
        if (id >> kBlockBits != block) return false;
        const SessionStatus status = plane_.gateway.status_of(std::move(session));
        append_count(body, kUplinkCount, {.session = id, .traffic = status.uplink});
        append_count(body, kDownlinkCount, {.session = id, .traffic = status.downlink});
        ++sessions;
        return true;
    });

    std::vector<std::uint64_t> deserted;
    store_.scan(Kind::counters, next_block_, [&](std::uint64_t key, std::string_view /*body*/) {
        if (key < block) deserted.push_back(key);
        return key < block;
    });
    for (const std::uint64_t key : deserted) store_.erase(Kind::counters, key);
    if (sessions != 0) put_if_changed(block, body);
    next_block_ = block + 1;
    return sessions;
}

void Checkpoints::put_if_changed(std::uint64_t key, const std::string& body) {
    if (store_.get(Kind::counters, key).value_or("") != body) store_.put(Kind::counters, key, body);
}

}  // namespace gtpgw::daemon
