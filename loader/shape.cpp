#include "loader/shape.hpp"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>

#include <memory>
#include <vector>

#include <gtpgw/descriptor.hpp>

#include "ctl/wire/fail.hpp"
#include "loader/object_info.hpp"

namespace gtpgw::loader {
namespace {

Fields fields_of(const btf* types, std::uint32_t root) {
    struct Part {
        std::string name;
        std::uint32_t type;
        std::uint32_t offset;
    };
    Fields fields;
    std::vector<Part> pending;
    if (types != nullptr && root != 0) pending.push_back({"", root, 0});
    while (!pending.empty()) {
        const Part part = std::move(pending.back());
        pending.pop_back();
        const btf_type* type = btf__type_by_id(types, btf__resolve_type(types, part.type));
        if (type == nullptr) fail(ErrorCode::system, "the BTF of a map is damaged at '{}'", part.name);
        if (btf_is_array(type)) {
            pending.push_back({part.name + "[]", btf_array(type)->type, part.offset});
        } else if (btf_is_composite(type)) {
            for (std::uint32_t i = 0; i < btf_vlen(type); ++i) {
                const btf_member& member = btf_members(type)[i];
                const std::string name = btf__name_by_offset(types, member.name_off);
                pending.push_back({part.name + (part.name.empty() || name.empty() ? "" : ".") + name, member.type,
                                   part.offset + btf_member_bit_offset(type, i) / 8});
            }
        } else {
            fields[part.name] = {part.offset, type->size};
        }
    }
    return fields;
}

bool matches(const Shape& shape, const bpf_object* object, const bpf_map* map) {
    const btf* types = bpf_object__btf(object);
    // The kernel keeps no BTF for some types of map.
    return shape.type == bpf_map__type(map) && shape.key_size == bpf_map__key_size(map) &&
           shape.value_size == bpf_map__value_size(map) &&
           (shape.max_entries == bpf_map__max_entries(map) || (bpf_map__map_flags(map) & BPF_F_INNER_MAP) != 0) &&
           (shape.key.empty() || shape.key == fields_of(types, bpf_map__btf_key_type_id(map))) &&
           (shape.value.empty() || shape.value == fields_of(types, bpf_map__btf_value_type_id(map)));
}

}  // namespace

Shape shape_of(int map) {
    bpf_map_info info{};
    fill_info(map, info);
    const std::unique_ptr<btf, decltype(&btf__free)> types(
        info.btf_id != 0 ? btf__load_from_kernel_by_id(info.btf_id) : nullptr, &btf__free);
    if (info.btf_id != 0 && !types) fail_errno(errno, "cannot read the BTF of the map '{}'", info.name);
    return {info.type,
            info.key_size,
            info.value_size,
            info.max_entries,
            fields_of(types.get(), info.btf_key_type_id),
            fields_of(types.get(), info.btf_value_type_id)};
}

bool has_shape_of(int pinned, const bpf_object* object, bpf_map* map) {
    if (!matches(shape_of(pinned), object, map)) return false;
    const std::uint32_t first = 0;
    std::uint32_t id = 0;
    if (bpf_map__type(map) != BPF_MAP_TYPE_ARRAY_OF_MAPS || bpf_map_lookup_elem(pinned, &first, &id) != 0) return true;
    return matches(shape_of(Descriptor(bpf_map_get_fd_by_id(id)).get()), object, bpf_map__inner_map(map));
}

}  // namespace gtpgw::loader
