// Cutting packets into fragments and putting them together, apart from the product's code.
#pragma once

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

/// The packet with at most `size` bytes of payload, a multiple of eight, in each fragment.
std::vector<Bytes> fragments_of(const Bytes& packet, std::size_t size, std::uint16_t id);

/// Receives fragments in order, each of at most `mtu` bytes, up to the last one. The header is the first's, whole
/// again.
Packet receive_reassembled(LabPort& port, std::size_t mtu);

}  // namespace gtpgw::test
