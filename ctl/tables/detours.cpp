#include "ctl/tables/detours.hpp"

#include "loader/shared_memory.hpp"

namespace gtpgw::tables {
namespace {

void set_bit(__u64* bits, std::uint32_t index) {
    const __u64 bit = 1ULL << (index % 64);
    if ((bits[index / 64] & bit) == 0) loader::publish(bits[index / 64], bits[index / 64] | bit);
}

void mark(gtpgw_detours& detours, const IpPrefix& prefix) {
    const bool is_ipv4 = prefix.address.is_ipv4();
    const auto first_word =
        is_ipv4 ? prefix.address.to_ipv4() : static_cast<std::uint32_t>(prefix.address.upper_half() >> 32);
    if (!is_ipv4 && prefix.length >= 32) return set_bit(detours.ipv6, gtpgw_detour6(first_word));

    const std::uint32_t count = prefix.length >= 16 ? 1 : 1U << (16 - prefix.length);
    const std::uint32_t first = (first_word >> 16) & ~(count - 1);
    for (std::uint32_t index = first; index < first + count; ++index)
        set_bit(is_ipv4 ? detours.ipv4 : detours.ipv6_wide, index);
}

/// The long way is also where the program refuses what no router forwards.
gtpgw_detours unroutable() {
    gtpgw_detours detours{};
    for (const char* prefix :
         {"0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/3", "::/16", "fe80::/10", "ff00::/8"}) {
        mark(detours, IpPrefix::parse(prefix));
    }
    return detours;
}

}  // namespace

Detours::Detours(gtpgw_detours& shared)
    : shared_(shared),
      subscribers_(std::make_unique<gtpgw_detours>(shared)),
      routes_(std::make_unique<gtpgw_detours>(shared)) {}

void Detours::add_subscribers(const IpPrefix& prefix) {
    mark(*subscribers_, prefix);
    mark(shared_, prefix);
}

void Detours::begin_sweep() {
    sweeping_ = true;
    *subscribers_ = {};
}

void Detours::end_sweep() {
    sweeping_ = false;
    publish_all();
}

void Detours::set_routes(std::span<const IpPrefix> prefixes) {
    *routes_ = unroutable();
    for (const IpPrefix& prefix : prefixes) mark(*routes_, prefix);
    publish_all();
}

void Detours::publish_all() {
    for (const auto bitmap : {&gtpgw_detours::ipv4, &gtpgw_detours::ipv6_wide, &gtpgw_detours::ipv6}) {
        for (std::size_t i = 0; i < GTPGW_DETOUR_WORDS; ++i) {
            __u64& word = (shared_.*bitmap)[i];
            const __u64 wanted = (*subscribers_.*bitmap)[i] | (*routes_.*bitmap)[i] | (sweeping_ ? word : 0);
            if (word != wanted) loader::publish(word, wanted);
        }
    }
}

}  // namespace gtpgw::tables
