#include "loader/map.hpp"

#include <bpf/bpf.h>
#include <sys/mman.h>

#include "ctl/wire/fail.hpp"
#include "loader/libbpf_options.hpp"

namespace gtpgw::loader {

Mapping::Mapping(const MapRef& map, std::size_t bytes)
    : data_(mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, map.fd, 0)), bytes_(bytes) {
    if (data_ == MAP_FAILED) fail_errno(errno, "cannot map the BPF map '{}' into memory", map.name);
}

Mapping::~Mapping() {
    munmap(data_, bytes_);
}

bool map_lookup(const MapRef& map, const void* key, void* value) {
    if (bpf_map_lookup_elem(map.fd, key, value) == 0) return true;
    if (errno != ENOENT) fail_errno(errno, "cannot read the BPF map '{}'", map.name);
    return false;
}

void map_update(const MapRef& map, const void* key, const void* value) {
    if (bpf_map_update_elem(map.fd, key, value, BPF_ANY) == 0) return;
    if (errno == E2BIG || errno == ENOSPC) {
        fail(ErrorCode::exhausted,
             "the BPF map '{}' is full at {} entries; run `gtpctl upgrade` with a larger --max-sessions", map.name,
             map.max_entries);
    }
    fail_errno(errno, "cannot write the BPF map '{}'", map.name);
}

void map_erase(const MapRef& map, const void* key) {
    if (bpf_map_delete_elem(map.fd, key) != 0 && errno != ENOENT) {
        fail_errno(errno, "cannot delete from the BPF map '{}'", map.name);
    }
}

bool map_next_key(const MapRef& map, const void* key, void* next) {
    if (bpf_map_get_next_key(map.fd, key, next) == 0) return true;
    if (errno != ENOENT) fail_errno(errno, "cannot list the BPF map '{}'", map.name);
    return false;
}

Descriptor add_inner_map(const MapRef& outer, std::uint32_t index, const InnerShape& shape) {
    LibbpfOptions<bpf_map_create_opts> options;
    options.map_flags = shape.flags;
    Descriptor inner(bpf_map_create(static_cast<bpf_map_type>(shape.type), outer.name.c_str(), shape.key_size,
                                    shape.value_size, shape.max_entries, &options));
    if (!inner) fail_errno(errno, "cannot get memory for the BPF map '{}'", outer.name);
    const int fd = inner.get();
    map_update(outer, &index, &fd);
    return inner;
}

Descriptor open_inner_map(const MapRef& outer, std::uint32_t index) {
    std::uint32_t id = 0;
    if (!map_lookup(outer, &index, &id)) return {};
    Descriptor inner(bpf_map_get_fd_by_id(id));
    if (!inner) fail_errno(errno, "cannot open a part of the BPF map '{}'", outer.name);
    return inner;
}

}  // namespace gtpgw::loader
