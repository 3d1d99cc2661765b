#include "ctl/wire/pfcp.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

namespace gtpgw::wire::pfcp {
namespace {

// A message and an IE both start with four octets, of which the last two give the length of the rest.
constexpr std::size_t kLeadSize = 4;
constexpr std::uint8_t kVersionOne = 0x20;
constexpr std::uint8_t kFollowOn = 0x04;
constexpr std::uint8_t kHasSeid = 0x01;

unsigned number_of(IeType type) {
    return static_cast<unsigned>(type);
}

bool is_grouped(IeType type) {
    using enum IeType;
    return (type >= create_pdr && type <= remove_qer) || (type >= create_bar && type <= remove_bar) ||
           type == query_urr || type == additional_monitoring_time || type == application_pfds || type == pfd_context ||
           type == update_duplicating_parameters || type == ethernet_packet_filter;
}

void check_group(const Group& group, unsigned level) {
    for (const Ie& ie : group) {
        if (level > kMaxNesting) {
            throw Refusal(Cause::rejected, fmt::format("IEs are nested more than {} deep", kMaxNesting), ie.type);
        }
        if (is_grouped(ie.type)) check_group(Group(ie), level + 1);
    }
}

std::size_t id_size(RuleKind kind) {
    if (kind == RuleKind::bar) return 1;
    return kind == RuleKind::pdr ? 2 : 4;
}

std::string_view name_of(RuleKind kind) {
    constexpr std::array<std::string_view, 5> kNames{"PDR", "FAR", "QER", "URR", "BAR"};
    return kNames.at(static_cast<std::size_t>(kind));
}

}  // namespace

Refusal::Refusal(RuleId rule, const std::string& text, std::optional<IeType> ie)
    : Refusal(Cause::rule_failure, fmt::format("{} {}: {}", name_of(rule.kind), rule.id, text), ie) {
    failed_rule = rule;
}

ByteView Cursor::take(std::size_t size) {
    if (size > ie_.value.size()) {
        throw Refusal(Cause::invalid_length, fmt::format("IE {} is too short", number_of(ie_.type)), ie_.type);
    }
    const ByteView taken = ie_.value.first(size);
    ie_.value = ie_.value.subspan(size);
    return taken;
}

std::uint64_t Cursor::wide_number(std::size_t size) {
    return read_big_endian(take(size));
}

std::uint32_t read_flags(const Ie& ie) {
    Cursor cursor(ie);
    std::uint32_t flags = cursor.number<std::uint8_t>();
    for (unsigned shift = 8; shift < 32 && !cursor.at_end(); shift += 8) {
        flags |= cursor.number<std::uint32_t>(1) << shift;
    }
    return flags;
}

Group::Iterator& Group::Iterator::operator++() {
    current_.reset();
    if (rest_.empty()) return *this;
    if (rest_.size() < kLeadSize) throw Refusal(Cause::invalid_length, "an IE's header is cut short");
    const auto type = static_cast<IeType>(read_big_endian(rest_.first(2)));
    const std::size_t size = read_big_endian(rest_.subspan(2, 2));
    current_ = {type, Cursor({type, rest_.subspan(kLeadSize)}).take(size)};
    rest_ = rest_.subspan(kLeadSize + size);
    return *this;
}

std::optional<Ie> Group::find(IeType type) const {
    for (const Ie& ie : *this) {
        if (ie.type == type) return ie;
    }
    return std::nullopt;
}

Ie Group::require(IeType type) const {
    if (const auto found = find(type)) return *found;
    throw Refusal(Cause::mandatory_ie_missing, fmt::format("IE {} is missing", number_of(type)), type);
}

std::uint32_t Group::flags(IeType type) const {
    const auto found = find(type);
    return found ? read_flags(*found) : 0;
}

std::optional<Message> read_message(ByteView datagram) {
    if (datagram.empty()) return std::nullopt;
    const bool has_seid = (datagram[0] & kHasSeid) != 0;
    const std::size_t header_size = has_seid ? 16 : 8;
    if (datagram.size() < header_size) return std::nullopt;

    Message message{.version = static_cast<std::uint8_t>(datagram[0] >> 5U)};
    message.header.type = static_cast<MessageType>(datagram[1]);
    message.header.sequence = static_cast<std::uint32_t>(read_big_endian(datagram.subspan(header_size - 4, 3)));
    if (has_seid) message.header.seid = read_big_endian(datagram.subspan(kLeadSize, 8));

    const std::size_t size = kLeadSize + read_big_endian(datagram.subspan(2, 2));
    message.cut_short = size < header_size || size > datagram.size();
    message.follow_on = !message.cut_short && (datagram[0] & kFollowOn) != 0;
    message.bytes = message.cut_short ? datagram : datagram.first(size);
    message.ies = Group(message.bytes.subspan(header_size));
    return message;
}

void check_framing(const Message& message) {
    if (message.cut_short) throw Refusal(Cause::invalid_length, "the message's length disagrees with its datagram");
    if (message.bytes.size() > kMaxMessageSize) {
        throw Refusal(Cause::no_resources, fmt::format("the message is longer than {} bytes", kMaxMessageSize));
    }
    check_group(message.ies, 1);
}

Writer::Writer(const Header& header) {
    bytes_.reserve(128);
    append(header.seid ? kVersionOne | kHasSeid : kVersionOne, 1);
    append(static_cast<std::uint8_t>(header.type), 1);
    append(0, 2);
    if (header.seid) append(*header.seid, 8);
    append(header.sequence, 3);
    append(0, 1);
}

void Writer::add_flags(IeType type, std::uint32_t flags, std::size_t octets) {
    add(type, [&] {
        for (std::size_t octet = 0; octet < octets; ++octet, flags >>= 8U) append(flags, 1);
    });
}

void Writer::add_refusal(const Refusal& refusal) {
    add_number(IeType::cause, refusal.cause);
    if (refusal.offending_ie) add_number(IeType::offending_ie, *refusal.offending_ie);
    if (const auto& rule = refusal.failed_rule) {
        add(IeType::failed_rule_id, [&] {
            append(static_cast<std::uint8_t>(rule->kind), 1);
            append(rule->id, id_size(rule->kind));
        });
    }
}

void Writer::append(std::uint64_t number, std::size_t size) {
    append_big_endian(bytes_, number, size);
}

void Writer::append(ByteView bytes) {
    append_bytes(bytes_, bytes);
}

Bytes Writer::finish() && {
    close(0);
    return std::move(bytes_);
}

std::size_t Writer::open(IeType type) {
    append(number_of(type), 2);
    append(0, 2);
    return bytes_.size() - kLeadSize;
}

void Writer::close(std::size_t start) {
    write_big_endian(std::span(bytes_).subspan(start + 2, 2), bytes_.size() - start - kLeadSize);
}

}  // namespace gtpgw::wire::pfcp
