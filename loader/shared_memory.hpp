// Reading and writing memory that the XDP program uses at the same time.
#pragma once

#include <atomic>
#include <cstring>

#include <gtpgw/layout.h>
#include <gtpgw/address.hpp>

namespace gtpgw::loader {

/// One indivisible write, seen only after all earlier ones.
template <typename Word>
void publish(Word& place, std::type_identity_t<Word> value) {
    std::atomic_ref(place).store(value, std::memory_order_release);
}

template <typename Word>
Word observe(const Word& place) {
    return __atomic_load_n(&place, __ATOMIC_ACQUIRE);
}

template <typename Word>
void add_to(Word& counter, std::type_identity_t<Word> amount) {
    std::atomic_ref(counter).fetch_add(amount, std::memory_order_relaxed);
}

inline gtpgw_hop current_hop(const gtpgw_next_hop& next) {
    return next.hops[next.current & 1U];
}

inline gtpgw_address to_layout(const IpAddress& address) {
    gtpgw_address result{};
    std::memcpy(result.bytes, address.mapped().data(), sizeof result);
    return result;
}

inline IpAddress from_layout(const gtpgw_address& address) {
    return IpAddress::from_bytes(address.bytes);
}

}  // namespace gtpgw::loader
