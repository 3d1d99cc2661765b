#include "loader/policy_chunks.hpp"

#include <bpf/bpf.h>

#include <gtpgw/descriptor.hpp>

#include "ctl/wire/fail.hpp"
#include "loader/libbpf_options.hpp"

namespace gtpgw::loader {

Chunks::Chunks(MapRef outer, std::size_t element_size, std::uint32_t chunk_size)
    : outer_(std::move(outer)), element_size_(element_size), chunk_size_(chunk_size) {
    for (std::uint32_t number = 0; number < outer_.max_entries; ++number) {
        std::uint32_t id = 0;
        if (!map_lookup(outer_, &number, &id)) continue;
        const Descriptor chunk(bpf_map_get_fd_by_id(id));
        if (!chunk) fail_errno(errno, "cannot open a part of the BPF map '{}'", outer_.name);
        map_chunk(number, chunk.get());
    }
}

void Chunks::map_chunk(std::uint32_t number, int fd) {
    auto mapping = std::make_unique<Mapping>(MapRef{fd, outer_.name, chunk_size_}, element_size_ * chunk_size_);
    if (number >= mappings_.size()) mappings_.resize(number + 1);
    mappings_[number] = std::move(mapping);
}

void* Chunks::find(std::uint32_t index) const {
    const std::uint32_t number = index / chunk_size_;
    if (number >= mappings_.size() || !mappings_[number]) return nullptr;
    return static_cast<std::byte*>(mappings_[number]->data()) + index % chunk_size_ * element_size_;
}

void* Chunks::element(std::uint32_t index) {
    if (void* found = find(index)) return found;
    const std::uint32_t number = index / chunk_size_;
    if (number >= outer_.max_entries) {
        fail(ErrorCode::exhausted, "the BPF map '{}' is full; use fewer rules, meters or counters", outer_.name);
    }

    LibbpfOptions<bpf_map_create_opts> options;
    options.map_flags = BPF_F_MMAPABLE;
    const Descriptor chunk(bpf_map_create(BPF_MAP_TYPE_ARRAY, outer_.name.c_str(), sizeof index,
                                          static_cast<std::uint32_t>(element_size_), chunk_size_, &options));
    if (!chunk) fail_errno(errno, "cannot get memory for the BPF map '{}'", outer_.name);
    const int fd = chunk.get();
    map_update(outer_, &number, &fd);
    map_chunk(number, fd);
    return find(index);
}

}  // namespace gtpgw::loader
