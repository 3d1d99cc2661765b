// Flows and NAT blocks as IPFIX messages (RFC 7011, RFC 8158).
#pragma once

#include <functional>
#include <map>
#include <span>

#include <gtpgw/nat.hpp>

namespace gtpgw::ipfix {

struct FlowRecord {
    IpAddress source;  ///< Both are of one family.
    IpAddress destination;
    std::uint8_t protocol = 0;
    std::uint16_t source_port = 0;
    std::uint16_t destination_port = 0;
    bool is_downlink = false;
    Traffic traffic;
    Timestamp first;
    Timestamp last;
    std::string imsi;
};

/// Each message carries the template of its records, so a collector can read it whenever it was started.
class MessageWriter {
public:
    using Sender = std::function<void(std::span<const std::uint8_t> message)>;

    explicit MessageWriter(Sender send) : send_(std::move(send)) {}

    void add(const FlowRecord& flow);
    void add(const NatBlock& block);
    /// Sends what has not filled a message yet.
    void flush();

private:
    using Bytes = std::vector<std::uint8_t>;
    class Record;

    struct Batch {
        Bytes fields;  ///< Of the template.
        Bytes records;
        std::uint32_t count = 0;
    };

    void add(std::uint16_t template_id, const Record& record);
    void send(std::uint16_t template_id, const Batch& batch);

    Sender send_;
    std::map<std::uint16_t, Batch> batches_;  ///< By template.
    std::uint32_t sent_records_ = 0;
};

}  // namespace gtpgw::ipfix
