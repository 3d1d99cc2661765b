#include "ctl/wire/gtpu_extensions.hpp"

#include "ctl/wire/bytes.hpp"

namespace gtpgw::wire {
namespace {

enum ExtensionType : std::uint8_t {
    kLongPdcpNumberType = 0x03,
    kRanContainerType = 0x81,
    kFormerLongPdcpNumberType = 0x82,
    kXwContainerType = 0x83,
    kNrContainerType = 0x84,
    kSessionContainerType = 0x85,
    kPdcpNumberType = 0xc0,
};
constexpr std::uint8_t kMustUnderstand = 0x80;

/// `content` has at least two bytes.
bool read_extension(std::uint8_t type, std::span<const std::uint8_t> content, Extensions& found) {
    switch (type) {
        case kPdcpNumberType:
            found.pdcp_number = read_big_endian(content.first(2));
            return true;
        case kLongPdcpNumberType:
        case kFormerLongPdcpNumberType:
            if (content.size() < 3) return false;
            found.pdcp_number = read_big_endian(content.first(3)) & kMaxLongPdcpNumber;
            found.is_long = true;
            return true;
        case kSessionContainerType:
            found.is_uplink = content[0] >> 4U == 1;
            found.qfi = content[1] & kMaxQfi;
            return true;
        case kRanContainerType:
        case kXwContainerType:
        case kNrContainerType:
            return true;
        default:
            return (type & kMustUnderstand) == 0;
    }
}

}  // namespace

std::optional<Extensions> read_extensions(const GtpuMessage& message) {
    Extensions found;
    std::span<const std::uint8_t> rest = message.extensions;
    for (std::uint8_t type = message.first_extension; type != 0;) {
        const std::size_t size = std::size_t{4} * rest[0];
        if (!read_extension(type, rest.subspan(1, size - 2), found)) return std::nullopt;
        type = rest[size - 1];
        rest = rest.subspan(size);
    }
    return found;
}

void set_extensions(GtpuMessage& message, const Extensions& extensions, ExtensionBuffer& buffer) {
    std::size_t end = 0;
    const auto append = [&](std::uint8_t type, std::size_t size, std::uint64_t content) {
        (end == 0 ? message.first_extension : buffer[end - 1]) = type;
        buffer[end] = static_cast<std::uint8_t>(size / 4);
        write_big_endian(std::span(buffer).subspan(end + 1, size - 1), content << 8U);
        end += size;
    };
    message.first_extension = 0;
    // The container comes first (5.2.1).
    if (extensions.qfi) append(kSessionContainerType, 4, (extensions.is_uplink ? 0x1000U : 0U) | *extensions.qfi);
    if (extensions.pdcp_number && extensions.is_long) {
        append(kLongPdcpNumberType, 8, std::uint64_t{*extensions.pdcp_number} << 24U);
    } else if (extensions.pdcp_number) {
        append(kPdcpNumberType, 4, *extensions.pdcp_number);
    }
    message.extensions = std::span(buffer).first(end);
}

}  // namespace gtpgw::wire
