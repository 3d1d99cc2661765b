// The file in which a controller that ends in order leaves its buffered packets to the next.
#pragma once

#include "ctl/rules/engine/buffer_pool.hpp"

namespace gtpgw::rules {

/// How long a session's packets are kept, and whether its control plane knows of them.
struct BufferTerms {
    std::uint64_t expiry = 0;   ///< By program_time(); 0 while nothing is buffered.
    std::uint32_t seconds = 0;  ///< The session's `buffer_seconds` when that was set.
    std::optional<RuleId> notified;
    bool is_extended = false;            ///< The control plane has set the terms, and wants no further notice.
    std::uint16_t extended_packets = 0;  ///< Unless 0, in place of `buffer_packets`.
};

struct SavedBuffer {
    SessionId session = 0;
    BufferTerms terms;
    std::vector<BufferedPacket> packets;
};

void save_buffers(const std::filesystem::path& file, std::vector<SavedBuffer> buffers);
/// None if there is no such file. Throws if it is damaged.
std::vector<SavedBuffer> load_buffers(const std::filesystem::path& file);

}  // namespace gtpgw::rules
