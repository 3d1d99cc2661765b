// PFCP's framing, TS 29.244 clauses 7.2 and 8.1: headers and information elements (IEs), read in place and written.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/pfcp_numbers.hpp"

namespace gtpgw::wire::pfcp {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

using wire::bytes_of;
using wire::chars_of;

inline constexpr std::size_t kMaxMessageSize = 16'384;
/// An IE of the message itself is at level 1.
inline constexpr unsigned kMaxNesting = 4;
inline constexpr std::uint32_t kSequenceMask = 0xff'ffff;

struct RuleId {
    RuleKind kind = RuleKind::pdr;
    std::uint32_t id = 0;
};

/// Why a request is refused, in the terms of its response. The text is for the operator.
class Refusal : public std::runtime_error {
public:
    Refusal(Cause why, const std::string& text, std::optional<IeType> ie = std::nullopt)
        : std::runtime_error(text), cause(why), offending_ie(ie) {}
    /// A rule that cannot be carried out.
    Refusal(RuleId rule, const std::string& text, std::optional<IeType> ie = std::nullopt);

    Cause cause;
    std::optional<IeType> offending_ie;
    std::optional<RuleId> failed_rule;
};

struct Ie {
    IeType type{};
    ByteView value;
};

/// Reads an IE's value from its start. What is left unread is ignored, since later releases extend IEs at their end.
class Cursor {
public:
    explicit Cursor(const Ie& ie) : ie_(ie) {}

    /// Throws `invalid_length` if the value is too short.
    ByteView take(std::size_t size);
    /// Takes a number in network byte order.
    template <typename Number>
    Number number(std::size_t size = sizeof(Number)) {
        return static_cast<Number>(wide_number(size));
    }
    [[nodiscard]] bool at_end() const { return ie_.value.empty(); }

private:
    std::uint64_t wide_number(std::size_t size);

    Ie ie_;
};

template <typename Number>
Number read_number(const Ie& ie) {
    return Cursor(ie).number<Number>();
}

/// Up to four octets of flags, with the first octet in the lowest bits. Octets that an earlier release lacks are zero.
std::uint32_t read_flags(const Ie& ie);

/// The IEs of a message or of a grouped IE. Going through them throws `invalid_length` at one that overruns.
class Group {
public:
    class Iterator {
    public:
        explicit Iterator(ByteView bytes) : rest_(bytes) { ++*this; }
        const Ie& operator*() const { return *current_; }
        Iterator& operator++();
        bool operator==(std::default_sentinel_t /*end*/) const { return !current_; }

    private:
        ByteView rest_;
        std::optional<Ie> current_;
    };

    Group() = default;
    explicit Group(ByteView bytes) : bytes_(bytes) {}
    explicit Group(const Ie& grouped) : bytes_(grouped.value) {}

    [[nodiscard]] Iterator begin() const { return Iterator(bytes_); }
    [[nodiscard]] static std::default_sentinel_t end() { return {}; }

    /// The first of this type.
    [[nodiscard]] std::optional<Ie> find(IeType type) const;
    void for_each(IeType type, const auto& visit) const {
        for (const Ie& ie : *this) {
            if (ie.type == type) visit(ie);
        }
    }
    /// Throws `mandatory_ie_missing`.
    [[nodiscard]] Ie require(IeType type) const;
    /// 0 if the IE is absent.
    [[nodiscard]] std::uint32_t flags(IeType type) const;

private:
    ByteView bytes_;
};

struct Header {
    MessageType type{};
    std::uint32_t sequence = 0;
    std::optional<std::uint64_t> seid;  ///< Of the receiver; session messages have one.
};

struct Message {
    Header header;
    std::uint8_t version = 1;
    bool follow_on = false;  ///< Another message follows in the same datagram.
    bool cut_short = false;  ///< Its length disagrees with the datagram.
    ByteView bytes;          ///< All of it.
    Group ies;
};

/// The message at the start of a datagram; nothing if not even its header is there.
std::optional<Message> read_message(ByteView datagram);
/// Throws Refusal unless the message is within the limits, and all lengths agree down through the groups that we read.
void check_framing(const Message& message);

/// Builds a message.
class Writer {
public:
    explicit Writer(const Header& header);
    /// Goes on with a finished message.
    explicit Writer(ByteView message) : bytes_(message.begin(), message.end()) {}

    /// Adds an IE whose value is what `fill` appends: fields, or further IEs.
    void add(IeType type, const auto& fill) {
        const std::size_t start = open(type);
        fill();
        close(start);
    }
    template <typename Number>
    void add_number(IeType type, Number value) {
        add(type, [&] { append(static_cast<std::uint64_t>(value), sizeof value); });
    }
    /// The counterpart of read_flags().
    void add_flags(IeType type, std::uint32_t flags, std::size_t octets);
    /// Adds the Cause, and what else the refusal names.
    void add_refusal(const Refusal& refusal);

    void append(std::uint64_t number, std::size_t size);
    void append(ByteView bytes);

    [[nodiscard]] Bytes finish() &&;

private:
    std::size_t open(IeType type);
    void close(std::size_t start);

    Bytes bytes_;
};

}  // namespace gtpgw::wire::pfcp
