// Whose maps these are, and of which layout, whichever version of gtpgw made them.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>

#include <gtpgw/layout.h>

#include "loader/map.hpp"

namespace gtpgw::loader {

/// The map that begins with the identity. It is pinned last and retired first, so that its presence says that all the
/// others are there.
inline constexpr std::string_view kStatePin = "state";

inline gtpgw_identity identity_in(int state_map) {
    return MappedArray<gtpgw_identity>({state_map, std::string(kStatePin), 1}).values().front();
}

inline std::string instance_name(const gtpgw_identity& identity) {
    return {std::begin(identity.instance), std::ranges::find(identity.instance, '\0')};
}

}  // namespace gtpgw::loader
