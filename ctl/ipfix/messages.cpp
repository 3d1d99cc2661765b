#include "ctl/ipfix/messages.hpp"

#include <ctime>
#include <utility>

#include "ctl/wire/bytes.hpp"

namespace gtpgw::ipfix {
namespace {

/// With the headers and the template, a message then fits the 1,280 bytes that every IPv6 path carries.
constexpr std::size_t kMostRecordBytes = 1100;
constexpr std::size_t kImsiDigits = 15;

enum TemplateId : std::uint16_t { kTemplateSet = 2, kIpv4Flows = 256, kIpv6Flows = 257, kPortBlocks = 258 };

/// From IANA's registry of IPFIX Information Elements.
enum Element : std::uint16_t {
    kOctetDeltaCount = 1,
    kPacketDeltaCount = 2,
    kProtocolIdentifier = 4,
    kSourceTransportPort = 7,
    kSourceIpv4Address = 8,
    kDestinationTransportPort = 11,
    kDestinationIpv4Address = 12,
    kSourceIpv6Address = 27,
    kDestinationIpv6Address = 28,
    kFlowDirection = 61,
    kObservationPointId = 138,
    kFlowStartMilliseconds = 152,
    kFlowEndMilliseconds = 153,
    kPostNatSourceIpv4Address = 225,
    kPostNaptSourceTransportPort = 227,
    kNatEvent = 230,
    kObservationTimeMilliseconds = 323,
    kPortRangeStart = 361,
    kPortRangeEnd = 362,
    kMobileImsi = 455,
};

enum NatEvent : std::uint8_t { kBlockAllocated = 16, kBlockReleased = 17 };

}  // namespace

/// One record, and the template that describes it.
class MessageWriter::Record {
public:
    void add_bytes(Element element, std::span<const std::uint8_t> value) {
        wire::append_big_endian(fields, element, 2);
        wire::append_big_endian(fields, value.size(), 2);
        wire::append_bytes(values, value);
    }
    void add(Element element, std::unsigned_integral auto number) {
        std::array<std::uint8_t, sizeof number> value{};
        wire::write_big_endian(value, number);
        add_bytes(element, value);
    }
    void add(Element element, Timestamp time) {
        add(element, static_cast<std::uint64_t>(time.time_since_epoch().count()));
    }
    /// nfdump skips mobileIMSI, so the subscriber is the observation point as well.
    void add_imsi(std::string imsi) {
        add(kObservationPointId, std::uint64_t{imsi.empty() ? 0 : std::stoull(imsi)});
        imsi.resize(kImsiDigits);
        add_bytes(kMobileImsi, wire::bytes_of(imsi));
    }

    Bytes fields;
    Bytes values;
};

void MessageWriter::add(const FlowRecord& flow) {
    const bool is_ipv4 = flow.source.is_ipv4();
    Record record;
    record.add(kFlowStartMilliseconds, flow.first);
    record.add(kFlowEndMilliseconds, flow.last);
    record.add_bytes(is_ipv4 ? kSourceIpv4Address : kSourceIpv6Address, flow.source.bytes());
    record.add_bytes(is_ipv4 ? kDestinationIpv4Address : kDestinationIpv6Address, flow.destination.bytes());
    record.add(kSourceTransportPort, flow.source_port);
    record.add(kDestinationTransportPort, flow.destination_port);
    record.add(kProtocolIdentifier, flow.protocol);
    record.add(kFlowDirection, static_cast<std::uint8_t>(flow.is_downlink));
    record.add(kPacketDeltaCount, flow.traffic.packets);
    record.add(kOctetDeltaCount, flow.traffic.bytes);
    record.add_imsi(flow.imsi);
    add(is_ipv4 ? kIpv4Flows : kIpv6Flows, record);
}

void MessageWriter::add(const NatBlock& block) {
    const bool has_ipv4 = !block.ue.empty() && block.ue.front().address.is_ipv4();
    Record record;
    record.add(kObservationTimeMilliseconds, block.until.value_or(block.from));
    record.add(kNatEvent, std::uint8_t{block.until ? kBlockReleased : kBlockAllocated});
    record.add(kSourceIpv4Address, has_ipv4 ? block.ue.front().address.to_ipv4() : 0U);
    record.add(kPostNatSourceIpv4Address, block.address.to_ipv4());
    record.add(kPostNaptSourceTransportPort, block.first_port);  // nfdump skips the range too.
    record.add(kPortRangeStart, block.first_port);
    record.add(kPortRangeEnd, block.last_port);
    record.add_imsi(block.imsi);
    add(kPortBlocks, record);
}

void MessageWriter::add(std::uint16_t template_id, const Record& record) {
    Batch& batch = batches_[template_id];
    if (batch.records.size() + record.values.size() > kMostRecordBytes) send(template_id, std::exchange(batch, {}));
    batch.fields = record.fields;
    wire::append_bytes(batch.records, record.values);
    ++batch.count;
}

void MessageWriter::flush() {
    for (const auto& [template_id, batch] : std::exchange(batches_, {})) send(template_id, batch);
}

void MessageWriter::send(std::uint16_t template_id, const Batch& batch) {
    constexpr std::size_t kVersion = 10;
    constexpr std::size_t kHeaderSize = 16;
    constexpr std::size_t kFieldSize = 4;
    const std::size_t templates = 8 + batch.fields.size();
    const std::size_t data = 4 + batch.records.size();
    Bytes message;
    const auto append = [&](std::size_t size, std::initializer_list<std::uint64_t> numbers) {
        for (const std::uint64_t number : numbers) wire::append_big_endian(message, number, size);
    };
    append(2, {kVersion, kHeaderSize + templates + data});
    append(4, {static_cast<std::uint64_t>(std::time(nullptr)), sent_records_, /* Observation Domain ID */ 1});
    append(2, {kTemplateSet, templates, template_id, batch.fields.size() / kFieldSize});
    wire::append_bytes(message, batch.fields);
    append(2, {template_id, data});
    wire::append_bytes(message, batch.records);
    sent_records_ += batch.count;
    send_(message);
}

}  // namespace gtpgw::ipfix
