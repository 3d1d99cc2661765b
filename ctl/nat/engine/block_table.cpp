#include "ctl/nat/engine/block_table.hpp"

#include <bit>

#include "loader/shared_memory.hpp"

namespace gtpgw::nat {
namespace {

/// The public key comes first, so that an answer finds the way back as soon as a packet can leave.
std::vector<gtpgw_nat_element> elements_of(BlockIndex index, const StoredBlock& stored) {
    const NatBlock& block = stored.block;
    const bool has_address = !block.ue.empty() && block.ue.front().address.is_ipv4() && block.ue.front().is_host();
    const std::uint32_t ue = has_address ? block.ue.front().address.to_ipv4() : 0;
    const std::uint32_t address = block.address.to_ipv4();
    const std::uint32_t number = block.first_port / stored.size();
    std::vector<gtpgw_nat_element> elements{
        {gtpgw_nat_key(GTPGW_NAT_KEY_PUBLIC, address, number, 0), gtpgw_nat_value(ue, stored.network, index)}};
    const auto add = [&](gtpgw_nat_key_kind kind, std::uint32_t id) {
        elements.push_back(
            {gtpgw_nat_key(kind, id, stored.ordinal, stored.network), gtpgw_nat_value(address, number, index)});
    };
    if (has_address) add(GTPGW_NAT_KEY_UE, ue);
    if (stored.has_routes) add(GTPGW_NAT_KEY_SESSION, block.session);
    return elements;
}

}  // namespace

void BlockTable::prepare(BlockIndex index, const StoredBlock& stored) {
    const std::uint32_t bits = std::countr_zero(stored.size());
    if (settings().block_bits != bits) loader::publish(settings().block_bits, bits);
    const BlockMappings block = mappings(index);
    if (block.header.stamp == stored.stamp) return;
    block.clear();
    // A larger block may have covered smaller ones, which a rollback could otherwise take for untouched.
    for (auto& header : std::span(&block.header, stored.size() >> GTPGW_NAT_LEAST_BLOCK_BITS)) header.stamp = 0;
    block.header.stamp = stored.stamp;
}

void BlockTable::restore(const store::Store& store, const std::function<void(BlockIndex, const StoredBlock&)>& visit) {
    std::vector<gtpgw_nat_element> elements;
    store.scan(store::Kind::nat_block, 0, [&](std::uint64_t index, std::string_view body) {
        const StoredBlock stored = decode_block(body);
        prepare(index, stored);
        std::ranges::copy(elements_of(index, stored), std::back_inserter(elements));
        visit(index, stored);
        return true;
    });
    directory_.replace_all(elements);
}

void BlockTable::install(BlockIndex index, const StoredBlock& stored) {
    prepare(index, stored);
    for (const gtpgw_nat_element& element : elements_of(index, stored)) directory_.put(element);
}

void BlockTable::uninstall(BlockIndex index, const StoredBlock& stored) {
    for (const gtpgw_nat_element& element : elements_of(index, stored)) directory_.erase(element);
}

}  // namespace gtpgw::nat
