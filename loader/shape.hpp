// What a map looks like, whichever version of gtpgw made it.
#pragma once

#include <cstdint>
#include <map>
#include <string>

struct bpf_map;
struct bpf_object;

namespace gtpgw::loader {

struct Field {
    std::uint32_t offset = 0;  ///< In bytes.
    std::uint32_t size = 0;

    bool operator==(const Field&) const = default;
};

/// The integers in a type, by their dotted BTF names, such as `uplink.bytes`. An array appears once, as `name[]`.
using Fields = std::map<std::string, Field>;

struct Shape {
    std::uint32_t type = 0;
    std::uint32_t key_size = 0;
    std::uint32_t value_size = 0;
    std::uint32_t max_entries = 0;
    Fields key;
    Fields value;
};

/// Of a map in the kernel.
Shape shape_of(int map);
/// Whether a map in the kernel can stand for one of an object that is not loaded yet.
bool has_shape_of(int pinned, const bpf_object* object, bpf_map* map);

}  // namespace gtpgw::loader
