// Wireshark's decoders, as the independent judge of frames.
#pragma once

#include <string>
#include <vector>

#include "tests/harness/packet.hpp"

namespace gtpgw::test {

struct Fault {
    std::size_t frame = 0;  ///< From 0.
    std::string description;
};

/// The frames that tshark finds malformed, with a wrong checksum at any layer, or worth a warning.
std::vector<Fault> tshark_faults(const std::vector<Bytes>& frames);

/// Keeps a frame for audit_frames, with the name of the running test. Wire does this for all that it receives.
void submit_for_audit(const Bytes& frame);
/// Describes the faults of the submitted frames, and forgets those. main() calls it once, since tshark starts slowly.
std::string audit_frames();

}  // namespace gtpgw::test
