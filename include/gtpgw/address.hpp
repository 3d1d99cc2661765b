#pragma once

#include <endian.h>

#include <array>
#include <compare>
#include <cstdint>
#include <cstring>
#include <functional>
#include <span>
#include <string>
#include <string_view>

namespace gtpgw {

enum class Family : std::uint8_t { ipv4 = 4, ipv6 = 6 };

/// An IPv4 or IPv6 address. IPv4 is held mapped into ::ffff:0:0/96; the default is `::`.
class IpAddress {
public:
    using Bytes = std::array<std::uint8_t, 16>;

    constexpr IpAddress() = default;
    constexpr explicit IpAddress(const Bytes& mapped) : bytes_(mapped) {}

    /// From a number in host byte order.
    static IpAddress from_ipv4(std::uint32_t value);
    /// From 4 or 16 bytes in network order. Throws Error for any other length.
    static IpAddress from_bytes(std::span<const std::uint8_t> bytes);
    /// Throws Error, quoting the text.
    static IpAddress parse(std::string_view text);

    [[nodiscard]] bool is_ipv4() const { return upper_half() == 0 && lower_half() >> 32U == 0xffff; }
    [[nodiscard]] Family family() const { return is_ipv4() ? Family::ipv4 : Family::ipv6; }
    /// 32 or 128.
    [[nodiscard]] unsigned bit_count() const { return is_ipv4() ? 32 : 128; }
    /// The 4 or 16 bytes that go on the wire.
    [[nodiscard]] std::span<const std::uint8_t> bytes() const { return std::span(bytes_).last(bit_count() / 8); }
    [[nodiscard]] const Bytes& mapped() const { return bytes_; }
    /// The last 32 bits, in host byte order.
    [[nodiscard]] std::uint32_t to_ipv4() const { return static_cast<std::uint32_t>(lower_half()); }
    [[nodiscard]] std::uint64_t upper_half() const { return half_at(0); }
    [[nodiscard]] std::uint64_t lower_half() const { return half_at(8); }

    [[nodiscard]] bool is_unspecified() const;
    [[nodiscard]] bool is_loopback() const;
    [[nodiscard]] bool is_link_local() const;
    /// Includes the IPv4 limited broadcast address.
    [[nodiscard]] bool is_multicast() const;

    [[nodiscard]] std::string to_string() const;
    auto operator<=>(const IpAddress&) const = default;

private:
    [[nodiscard]] std::uint64_t half_at(std::size_t offset) const {
        std::uint64_t value = 0;
        std::memcpy(&value, &bytes_[offset], sizeof value);
        return be64toh(value);
    }

    Bytes bytes_{};
};

/// An address and a prefix length (0-32 or 0-128). The address may have bits set beyond the length.
struct IpPrefix {
    IpAddress address;
    std::uint8_t length = 0;

    /// The prefix that holds this one address.
    static IpPrefix host(const IpAddress& only) { return {only, static_cast<std::uint8_t>(only.bit_count())}; }
    /// `ADDRESS/LENGTH`, or a bare address as a host prefix. Throws Error, quoting the text.
    static IpPrefix parse(std::string_view text);

    [[nodiscard]] bool is_host() const { return length == address.bit_count(); }
    /// The same prefix with the bits beyond the length cleared.
    [[nodiscard]] IpPrefix masked() const;
    [[nodiscard]] bool contains(const IpAddress& other) const;
    [[nodiscard]] bool contains(const IpPrefix& other) const {
        return length <= other.length && contains(other.address);
    }
    [[nodiscard]] bool overlaps(const IpPrefix& other) const { return contains(other) || other.contains(*this); }

    /// `ADDRESS/LENGTH`, or the bare address of a host prefix.
    [[nodiscard]] std::string to_string() const;
    auto operator<=>(const IpPrefix&) const = default;
};

using MacAddress = std::array<std::uint8_t, 6>;

}  // namespace gtpgw

template <>
struct std::hash<gtpgw::IpAddress> {
    std::size_t operator()(const gtpgw::IpAddress& address) const noexcept {
        return address.upper_half() * 0x9e3779b97f4a7c15U + address.lower_half();
    }
};
