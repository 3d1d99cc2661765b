// What a cluster keeps in etcd, under its prefix. docs/internals/cluster.md lists the fields.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <string>

namespace gtpgw::cluster {

inline constexpr const char* kFormatKey = "format";
inline constexpr const char* kFormatVersion = "1";
inline constexpr const char* kMembersFolder = "members/";
inline constexpr const char* kLiveFolder = "live/";
inline constexpr const char* kPairsFolder = "pairs/";
inline constexpr const char* kBlocksFolder = "blocks/";
inline constexpr const char* kTeidBlocksFolder = "blocks/teid/";
inline constexpr const char* kPoolBlocksFolder = "blocks/pool/";

/// 0 if it is none.
inline std::uint64_t number_in(const std::string& field) {
    return std::strtoull(field.c_str(), nullptr, 10);
}

}  // namespace gtpgw::cluster
