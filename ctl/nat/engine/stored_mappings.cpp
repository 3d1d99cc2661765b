#include "ctl/nat/engine/stored_mappings.hpp"

#include "ctl/store/record_fields.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::nat {

struct StoredMappings {
    struct Item {
        std::uint32_t offset = 0;   ///< Of the port in its block.
        std::uint64_t mapping = 0;  ///< As in the maps, without its expiry.
        std::uint32_t host = 0;
    };
    std::vector<Item> items;
};

void fields(Is<StoredMappings::Item> auto& item, auto&& field) {
    field(1, item.offset);
    field(2, item.mapping);
    field(3, store::sparse(item.host));
}

void fields(Is<StoredMappings> auto& stored, auto&& field) {
    field(1, stored.items);
}

void store_mappings(store::Store& store, BlockIndex index, const BlockMappings& block, Mappings which) {
    const std::uint32_t now = current_tick();
    StoredMappings stored;
    for (std::uint32_t offset = 0; offset < block.mappings.size(); ++offset) {
        const std::uint64_t mapping = loader::observe(block.mappings[offset]);
        if (!gtpgw_nat_is_live(mapping, now) || (which != Mappings::all && !gtpgw_nat_is_established(mapping)))
            continue;
        const std::uint32_t host = (mapping & GTPGW_NAT_ROUTED) != 0 ? be32toh(block.hosts[offset]) : 0;
        stored.items.push_back({offset, mapping % (1ULL << GTPGW_NAT_EXPIRY_SHIFT), host});
    }
    const std::string body = store::body_of(stored);
    if (store.get(store::Kind::nat_mappings, index).value_or("") == body) return;
    body.empty() ? store.erase(store::Kind::nat_mappings, index) : store.put(store::Kind::nat_mappings, index, body);
}

void load_mappings(std::string_view body, const BlockMappings& block) {
    const std::uint32_t now = current_tick();
    for (const StoredMappings::Item& item : store::read_fields<StoredMappings>(body).items) {
        if (item.offset >= block.mappings.size()) store::fail_damaged("a NAT mapping lies outside its block");
        if (gtpgw_nat_is_live(loader::observe(block.mappings[item.offset]), now)) continue;
        block.hosts[item.offset] = htobe32(item.host);
        loader::publish(block.mappings[item.offset], gtpgw_nat_refreshed(item.mapping, now));
    }
}

}  // namespace gtpgw::nat
