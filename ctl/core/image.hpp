// What a session or a network puts into the tables, and the way from one such image to another.
#pragma once

#include <map>
#include <vector>

#include "ctl/core/tables.hpp"

namespace gtpgw::core {

struct Image {
    std::vector<gtpgw_entry> entries;
    std::map<std::pair<NetworkId, IpPrefix>, gtpgw_prefix> prefixes;

    void clear() {
        entries.clear();
        prefixes.clear();
    }
};

inline gtpgw_key key_of(const gtpgw_entry& entry) {
    return {.id = entry.id, .scope = entry.scope, .kind = entry.kind};
}

inline bool is_uplink(const gtpgw_entry& entry) {
    return entry.kind == GTPGW_KEY_TEID || entry.kind == GTPGW_KEY_TID;
}

/// Writes all of it, for a sweep.
void put_image(Tables& tables, const Image& image);

/// The first half of a change: writes what is new or different in `after`. If that throws, `before` is back in place.
void write_changes(Tables& tables, const Image& before, const Image& after);
/// The second half: erases what only `before` has. An entry's counts go to one of `after` in the same direction.
void erase_leftovers(Tables& tables, const Image& before, const Image& after);

}  // namespace gtpgw::core
