#include "ctl/usage/final_records.hpp"

#include "ctl/store/record_fields.hpp"

namespace gtpgw {

void fields(Is<UrrUsage> auto& usage, auto&& field) {
    field(1, usage.id);
    field(2, usage.uplink.packets);
    field(3, usage.uplink.bytes);
    field(4, usage.downlink.packets);
    field(5, usage.downlink.bytes);
}

void fields(Is<UsageRecord> auto& record, auto&& field) {
    field(1, record.session);
    field(2, record.network);
    field(3, store::sparse(record.imsi));
    field(4, record.ue);
    field(5, store::sparse(record.owner));
    field(6, record.started);
    field(7, record.ended);
    field(8, record.cause);
    field(9, record.uplink.packets);
    field(10, record.uplink.bytes);
    field(11, record.downlink.packets);
    field(12, record.downlink.bytes);
    field(13, record.urrs);
}

}  // namespace gtpgw

namespace gtpgw::usage {

/// The record with key 0. The others' keys are their numbers, which have no gaps.
struct QueueRecord {
    std::uint64_t first = 1;
    std::uint64_t next = 1;
    std::uint64_t lost = 0;  ///< Records that have made way since the last collection.
};

void fields(Is<QueueRecord> auto& queue, auto&& field) {
    field(1, queue.first);
    field(2, queue.next);
    field(3, queue.lost);
}

namespace {

constexpr store::Kind kFinal = store::Kind::final_usage;

QueueRecord load_queue(const store::Store& store) {
    return store::read_fields<QueueRecord>(store.get(kFinal, 0).value_or(""));
}

void save_queue(store::Store& store, const QueueRecord& queue) {
    store.put(kFinal, 0, store::body_of(queue));
}

}  // namespace

std::string cause_name(core::EndCause cause) {
    constexpr std::array kNames{"deleted",  "reported",  "replaced",    "forgotten",
                                "released", "restarted", "unconfirmed", "late"};
    return kNames.at(static_cast<std::size_t>(cause));
}

UsageRecord start_record(const Session& session, core::EndCause cause) {
    return {.session = session.id,
            .network = session.network,
            .imsi = session.imsi,
            .ue = session.ue,
            .owner = session.owner,
            .started = session.started,
            .ended = std::chrono::floor<Timestamp::duration>(std::chrono::system_clock::now()),
            .cause = cause_name(cause)};
}

bool has_usage(const UsageRecord& record) {
    return record.uplink != Traffic{} || record.downlink != Traffic{};
}

std::string encode_record(const UsageRecord& record) {
    return store::body_of(record);
}

UsageRecord decode_record(std::string_view encoded) {
    return store::read_fields<UsageRecord>(encoded);
}

void FinalRecords::add(const UsageRecord& record, std::uint64_t limit) {
    QueueRecord queue = load_queue(store_);
    if (queue.next - queue.first >= limit) {
        store_.erase(kFinal, queue.first++);
        ++queue.lost;
    }
    store_.put(kFinal, queue.next++, encode_record(record));
    save_queue(store_, queue);
}

void FinalRecords::scan(std::uint64_t first, const std::function<bool(UsageRecord&&)>& visit) const {
    store_.scan(kFinal, std::max<std::uint64_t>(first, 1), [&](std::uint64_t number, std::string_view body) {
        UsageRecord record = decode_record(body);
        record.number = number;
        return visit(std::move(record));
    });
}

bool FinalRecords::erase(std::uint64_t through, std::uint64_t most) {
    QueueRecord queue = load_queue(store_);
    if (through >= queue.next) {
        fail(ErrorCode::not_found, "there has been no usage record {} yet; give a number that 'gtpctl usage' has shown",
             through);
    }
    if (through < queue.first) return true;
    for (; queue.first <= through && most > 0; --most) store_.erase(kFinal, queue.first++);
    queue.lost = 0;
    save_queue(store_, queue);
    return queue.first > through;
}

std::optional<std::string> FinalRecords::warning(std::uint64_t limit) const {
    const QueueRecord queue = load_queue(store_);
    const std::uint64_t kept = queue.next - queue.first;
    if (kept * 5 < limit * 4) return std::nullopt;
    return fmt::format(
        "{} final usage records wait; past {} the oldest are lost, as {} have been; run 'gtpctl usage --collect'", kept,
        limit, queue.lost);
}

}  // namespace gtpgw::usage
