// Capture files.
#pragma once

#include <filesystem>
#include <vector>

#include "tests/harness/packet.hpp"

namespace gtpgw::test {

/// The frames of a pcap or pcapng file. Those of a Linux cooked capture get an Ethernet header with zero addresses.
std::vector<Bytes> read_capture(const std::filesystem::path& file);
void write_capture(const std::filesystem::path& file, const std::vector<Bytes>& frames);

/// The folder of public captures: GTPGW_CAPTURES, or shared/captures beside the checkout. It may be absent.
std::filesystem::path public_captures();

}  // namespace gtpgw::test
