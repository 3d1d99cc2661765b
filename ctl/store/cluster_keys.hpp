// The keys of the records of Kind::cluster, which are part of the store's format.
#pragma once

#include <cstdint>

namespace gtpgw::store {

inline constexpr std::uint64_t kClusterSection = std::uint64_t{1} << 52U;

/// Who this gateway is, and its last role. The one record of the kind that a standby does not copy.
inline constexpr std::uint64_t kClusterNodeKey = 1;
/// In whose name the blocks are held.
inline constexpr std::uint64_t kClusterOwnerKey = 2;
/// For each member that has been active, the last epoch whose unstored usage it has handed in.
inline constexpr std::uint64_t kClusterUsageKey = 3;
/// Plus the block's first TEID.
inline constexpr std::uint64_t kTeidBlockKeys = 1 * kClusterSection;
/// Plus the user-plane TEID.
inline constexpr std::uint64_t kTeidReservationKeys = 2 * kClusterSection;
/// Plus the network's id times kPoolBlockKeysPerNetwork, plus a serial number.
inline constexpr std::uint64_t kPoolBlockKeys = 3 * kClusterSection;
inline constexpr std::uint64_t kPoolBlockKeysPerNetwork = std::uint64_t{1} << 40U;

}  // namespace gtpgw::store
