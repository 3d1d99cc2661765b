#include "ctl/nat/engine/directory.hpp"

#include <bpf/bpf.h>

#include <algorithm>
#include <bit>

#include <gtpgw/descriptor.hpp>

#include "ctl/wire/fail.hpp"
#include "loader/libbpf_options.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::nat {
namespace {

constexpr std::uint32_t kOnlyTable = 0;
constexpr std::uint32_t kLeastHalfSize = 4096;

}  // namespace

Directory::Table::Table(const loader::MapRef& map, std::uint32_t half_size) : elements_(map), half_size_(half_size) {
    elements_.values().front().value = half_size - 1;
}

gtpgw_nat_element* Directory::Table::place_of(std::uint64_t key) const {
    for (std::uint32_t probe = 0; probe < GTPGW_NAT_PROBES; ++probe) {
        gtpgw_nat_element& element = elements_.values()[gtpgw_nat_place(key, probe, half_size_ - 1)];
        if (element.key == key || element.key == 0) return &element;
    }
    return nullptr;
}

bool Directory::Table::put(const gtpgw_nat_element& element) {
    gtpgw_nat_element* place = place_of(element.key);
    if (place == nullptr || (place->key == 0 && ++keys_ > half_size_)) return false;
    loader::publish(place->value, element.value);
    loader::publish(place->key, element.key);
    return true;
}

std::vector<gtpgw_nat_element> Directory::Table::present() const {
    std::vector<gtpgw_nat_element> all;
    std::ranges::copy_if(elements_.values().subspan(1), std::back_inserter(all),
                         [](const gtpgw_nat_element& element) { return element.value != 0; });
    return all;
}

void Directory::replace_all(std::span<const gtpgw_nat_element> elements) {
    if (elements.empty()) {
        // Erasing waits for the running programs even if there is nothing to erase.
        if (std::uint32_t id = 0; loader::map_lookup(outer_, &kOnlyTable, &id)) loader::map_erase(outer_, &kOnlyTable);
        return table_.reset();
    }
    const auto with_room = static_cast<std::uint32_t>(elements.size() + elements.size() / 2);
    for (std::uint32_t half_size = std::bit_ceil(std::max(with_room, kLeastHalfSize));; half_size *= 2) {
        loader::LibbpfOptions<bpf_map_create_opts> options;
        options.map_flags = BPF_F_MMAPABLE | BPF_F_INNER_MAP;
        const std::uint32_t size = 1 + 2 * half_size;
        const Descriptor map(bpf_map_create(BPF_MAP_TYPE_ARRAY, outer_.name.c_str(), sizeof size,
                                            sizeof(gtpgw_nat_element), size, &options));
        if (!map) fail_errno(errno, "cannot get memory for the BPF map '{}'", outer_.name);
        const int fd = map.get();
        auto table = std::make_unique<Table>(loader::MapRef{fd, outer_.name, size}, half_size);
        if (!std::ranges::all_of(elements, [&](const auto& element) { return table->put(element); })) continue;
        loader::map_update(outer_, &kOnlyTable, &fd);
        table_ = std::move(table);
        loader::publish(settings_.likely_mask, half_size - 1);
        return;
    }
}

void Directory::put(const gtpgw_nat_element& element) {
    if (table_ && table_->put(element)) return;
    std::vector<gtpgw_nat_element> all = table_ ? table_->present() : std::vector<gtpgw_nat_element>();
    all.push_back(element);
    replace_all(all);
}

void Directory::erase(const gtpgw_nat_element& element) {
    gtpgw_nat_element* place = table_ ? table_->place_of(element.key) : nullptr;
    if (place != nullptr && place->value == element.value) loader::publish(place->value, 0);
}

}  // namespace gtpgw::nat
