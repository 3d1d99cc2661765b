#include "ctl/wire/address.hpp"

#include <arpa/inet.h>
#include <endian.h>
#include <fmt/compile.h>

#include <algorithm>
#include <charconv>
#include <cstring>

#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw {
namespace {

constexpr std::uint64_t kMappedMarker = 0xffff;

}  // namespace

IpAddress IpAddress::from_ipv4(std::uint32_t value) {
    Bytes mapped{};
    const std::uint64_t lower = htobe64(kMappedMarker << 32 | value);
    std::memcpy(&mapped[8], &lower, sizeof lower);
    return IpAddress(mapped);
}

IpAddress IpAddress::from_bytes(std::span<const std::uint8_t> bytes) {
    if (bytes.size() != 4 && bytes.size() != 16) {
        fail(ErrorCode::invalid, "an IP address has 4 or 16 bytes, not {}", bytes.size());
    }
    Bytes mapped = from_ipv4(0).bytes_;
    std::ranges::copy_backward(bytes, mapped.end());
    return IpAddress(mapped);
}

std::optional<IpAddress> wire::address_in(std::string_view text) {
    std::array<char, INET6_ADDRSTRLEN> terminated{};
    if (text.size() >= terminated.size() || text.find('\0') != std::string_view::npos) return std::nullopt;
    std::ranges::copy(text, terminated.begin());
    IpAddress::Bytes bytes{};
    if (inet_pton(AF_INET, terminated.data(), bytes.data()) == 1) return IpAddress::from_bytes({bytes.data(), 4});
    if (inet_pton(AF_INET6, terminated.data(), bytes.data()) == 1) return IpAddress(bytes);
    return std::nullopt;
}

IpAddress IpAddress::parse(std::string_view text) {
    if (const auto address = wire::address_in(text)) return *address;
    fail(ErrorCode::invalid, "{} is not an IP address; write one like 192.0.2.1 or 2001:db8::1", wire::quote(text));
}

bool IpAddress::is_unspecified() const {
    return is_ipv4() ? to_ipv4() == 0 : *this == IpAddress();
}

bool IpAddress::is_loopback() const {
    return is_ipv4() ? to_ipv4() >> 24 == 127 : upper_half() == 0 && lower_half() == 1;
}

bool IpAddress::is_link_local() const {
    return is_ipv4() ? to_ipv4() >> 16 == 0xa9fe : upper_half() >> 54 == 0xfe80 >> 6;
}

bool IpAddress::is_multicast() const {
    return is_ipv4() ? to_ipv4() >> 28 == 0xe || to_ipv4() == 0xffffffff : bytes_[0] == 0xff;
}

std::string IpAddress::to_string() const {
    // For IPv4, inet_ntop() calls sprintf(), which a long list of sessions feels.
    if (is_ipv4()) return fmt::format(FMT_COMPILE("{}.{}.{}.{}"), bytes()[0], bytes()[1], bytes()[2], bytes()[3]);
    std::array<char, INET6_ADDRSTRLEN> text{};
    return inet_ntop(AF_INET6, bytes().data(), text.data(), text.size());
}

IpPrefix IpPrefix::parse(std::string_view text) {
    const auto slash = text.find('/');
    const IpAddress parsed = IpAddress::parse(text.substr(0, slash));
    if (slash == std::string_view::npos) return host(parsed);

    const std::string_view digits = text.substr(slash + 1);
    unsigned bits = 0;
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), bits);
    if (error != std::errc() || end != digits.end() || bits > parsed.bit_count()) {
        fail(ErrorCode::invalid, "{} is not a prefix: its length must be from 0 to {}", wire::quote(text),
             parsed.bit_count());
    }
    return {parsed, static_cast<std::uint8_t>(bits)};
}

IpPrefix IpPrefix::masked() const {
    IpAddress::Bytes bytes = address.mapped();
    const unsigned kept = 128 - address.bit_count() + length;
    if (kept < 128) {
        bytes[kept / 8] &= static_cast<std::uint8_t>(0xff00U >> (kept % 8));
        std::fill(bytes.begin() + kept / 8 + 1, bytes.end(), 0);
    }
    return {IpAddress(bytes), length};
}

bool IpPrefix::contains(const IpAddress& other) const {
    return address.is_ipv4() == other.is_ipv4() && IpPrefix{other, length}.masked() == masked();
}

std::string IpPrefix::to_string() const {
    return is_host() ? address.to_string() : address.to_string() + '/' + std::to_string(length);
}

}  // namespace gtpgw
