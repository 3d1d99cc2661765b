#include "ctl/monitor/pcapng.hpp"

#include <gtpgw/monitor_layout.h>

#include "ctl/wire/bytes.hpp"

namespace gtpgw::monitor {
namespace {

enum class BlockType : std::uint32_t { interface = 1, statistics = 5, packet = 6, section = 0x0a0d0d0a };

/// The codes of options. Those above 1 belong to one type of block.
constexpr std::uint16_t kCommentOption = 1;
constexpr std::uint16_t kApplicationOption = 4;
constexpr std::uint16_t kInterfaceNameOption = 2;
constexpr std::uint16_t kResolutionOption = 9;
constexpr std::uint16_t kPacketFlagsOption = 2;
constexpr std::uint16_t kInterfaceDropsOption = 5;

template <typename Number>
std::string_view bytes_of(const Number& number) {
    return {reinterpret_cast<const char*>(&number), sizeof number};
}

/// In this machine's byte order, which the section header announces.
class Block {
public:
    explicit Block(BlockType type) { number(type).number(std::uint32_t{0}); }

    template <typename Number>
    Block& number(Number value) {
        bytes_ += bytes_of(value);
        return *this;
    }
    Block& padded(std::string_view bytes) {
        bytes_.append(bytes).append((4 - bytes.size() % 4) % 4, '\0');
        return *this;
    }
    Block& time(std::chrono::system_clock::time_point when) {
        const std::uint64_t nanoseconds = std::chrono::nanoseconds(when.time_since_epoch()).count();
        return number(static_cast<std::uint32_t>(nanoseconds >> 32)).number(static_cast<std::uint32_t>(nanoseconds));
    }
    Block& option(std::uint16_t code, std::string_view value) {
        return number(code).number(static_cast<std::uint16_t>(value.size())).padded(value);
    }

    void write(std::ostream& out) {
        option(0, {});
        const auto length = static_cast<std::uint32_t>(bytes_.size() + sizeof(std::uint32_t));
        number(length);
        out << bytes_.replace(sizeof(BlockType), sizeof length, bytes_of(length));
    }

private:
    std::string bytes_;
};

}  // namespace

PcapngWriter::PcapngWriter(std::ostream& out) : out_(out) {
    constexpr std::uint32_t kByteOrderMagic = 0x1a2b3c4d;
    constexpr std::int64_t kUnknownLength = -1;
    Block section(BlockType::section);
    section.number(kByteOrderMagic).number(std::uint16_t{1}).number(std::uint16_t{0}).number(kUnknownLength);
    section.option(kApplicationOption, "gtpctl trace").write(out_);
}

std::uint32_t PcapngWriter::interface_number(const std::string& name) {
    const auto [found, is_new] = interfaces_.try_emplace(name, interfaces_.size());
    if (is_new) {
        constexpr std::uint16_t kEthernetLink = 1;
        constexpr std::uint8_t kDecimalPlaces = 9;
        Block block(BlockType::interface);
        block.number(kEthernetLink).number(std::uint16_t{0}).number(std::uint32_t{GTPGW_TRACE_SNAP});
        block.option(kInterfaceNameOption, name).option(kResolutionOption, bytes_of(kDecimalPlaces)).write(out_);
    }
    return found->second;
}

void PcapngWriter::add(const CapturedFrame& frame) {
    const std::uint32_t direction = frame.is_outbound ? 2 : 1;
    Block block(BlockType::packet);
    block.number(interface_number(frame.interface)).time(frame.time);
    block.number(static_cast<std::uint32_t>(frame.bytes.size())).number(frame.length);
    block.padded(wire::chars_of(frame.bytes));
    block.option(kCommentOption, frame.comment).option(kPacketFlagsOption, bytes_of(direction)).write(out_);
}

void PcapngWriter::add_losses(std::uint64_t lost) {
    // Readers built on libpcap refuse a file without an interface.
    if (interfaces_.empty()) interface_number("none");
    Block block(BlockType::statistics);
    block.number(std::uint32_t{0}).time(std::chrono::system_clock::now());
    block.option(kInterfaceDropsOption, bytes_of(lost)).write(out_);
}

}  // namespace gtpgw::monitor
