#include "ctl/nat/engine/mapping_table.hpp"

#include <bpf/bpf.h>

#include <algorithm>

#include "ctl/wire/fail.hpp"
#include "loader/libbpf_options.hpp"
#include "loader/pinned_maps.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::nat {

std::uint32_t current_tick() {
    return gtpgw_nat_tick(loader::program_time());
}

std::uint32_t BlockMappings::count_live() const {
    return std::ranges::count_if(mappings, [now = current_tick()](const __u64& mapping) {
        return gtpgw_nat_is_live(loader::observe(mapping), now);
    });
}

void BlockMappings::clear() const {
    for (__u64& mapping : mappings) loader::publish(mapping, 0);
    loader::publish(header.wants_more, 0);
}

std::uint32_t MappingTable::capacity(std::uint32_t block_size) {
    return std::min(1U << GTPGW_NAT_INDEX_BITS, GTPGW_NAT_CHUNK_PORTS / block_size * GTPGW_NAT_CHUNKS);
}

BlockMappings MappingTable::at(std::uint32_t index, std::uint32_t block_size) {
    if (index >= capacity(block_size))
        fail(ErrorCode::exhausted, "the NAT has room for {} blocks; lower nat.block-size", capacity(block_size));
    const std::uint32_t position = index * block_size;
    gtpgw_nat_chunk& found = chunk(position / GTPGW_NAT_CHUNK_PORTS);
    const std::uint32_t first = position % GTPGW_NAT_CHUNK_PORTS;
    return {found.headers[first >> GTPGW_NAT_LEAST_BLOCK_BITS], std::span(found.mappings).subspan(first, block_size),
            std::span(found.hosts).subspan(first, block_size)};
}

gtpgw_nat_chunk& MappingTable::chunk(std::uint32_t number) {
    if (const auto known = chunks_.find(number); known != chunks_.end()) return known->second.values().front();

    loader::LibbpfOptions<bpf_map_create_opts> options;
    options.map_flags = BPF_F_MMAPABLE;
    std::uint32_t id = 0;
    const bool exists = loader::map_lookup(outer_, &number, &id);
    const Descriptor map(exists ? bpf_map_get_fd_by_id(id)
                                : bpf_map_create(BPF_MAP_TYPE_ARRAY, outer_.name.c_str(), sizeof number,
                                                 sizeof(gtpgw_nat_chunk), 1, &options));
    if (!map) fail_errno(errno, "cannot get memory for the BPF map '{}'", outer_.name);
    const int fd = map.get();
    if (!exists) loader::map_update(outer_, &number, &fd);
    return chunks_.try_emplace(number, loader::MapRef{fd, outer_.name, 1}).first->second.values().front();
}

}  // namespace gtpgw::nat
