// Putting port blocks into the maps, and taking them out.
#pragma once

#include "ctl/nat/block_records.hpp"
#include "ctl/nat/engine/directory.hpp"
#include "ctl/nat/engine/mapping_table.hpp"
#include "ctl/tables/datapath.hpp"

namespace gtpgw::nat {

class BlockTable {
public:
    explicit BlockTable(const tables::Datapath& datapath)
        : settings_(datapath.map("nat_settings")),
          directory_(datapath.map("nat_directory"), settings()),
          mappings_(datapath.map("nat_chunks")) {}

    /// Makes the maps have exactly the store's blocks. Those that they had already keep their mappings.
    void restore(const store::Store& store, const std::function<void(BlockIndex, const StoredBlock&)>& visit);
    /// All blocks in the maps have one size, which is that of the last one.
    void install(BlockIndex index, const StoredBlock& stored);
    /// Its mappings stay until the index has another block, so a rollback brings them back.
    void uninstall(BlockIndex index, const StoredBlock& stored);

    BlockMappings mappings(BlockIndex index) { return mappings_.at(index, 1U << settings().block_bits); }

private:
    [[nodiscard]] gtpgw_nat_settings& settings() const { return settings_.values().front(); }
    void prepare(BlockIndex index, const StoredBlock& stored);

    loader::MappedArray<gtpgw_nat_settings> settings_;
    Directory directory_;
    MappingTable mappings_;
};

}  // namespace gtpgw::nat
