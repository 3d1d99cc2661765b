// The hash table in which the program finds a subscriber's blocks, and a public port's subscriber.
#pragma once

#include <gtpgw/nat_layout.h>

#include <memory>

#include "loader/map.hpp"

namespace gtpgw::nat {

/// It takes no memory until it has a key. Keys and values are those of nat_layout.h.
class Directory {
public:
    Directory(loader::MapRef outer, gtpgw_nat_settings& settings) : outer_(std::move(outer)), settings_(settings) {}

    /// Exchanges the whole table in one step, so a key that stays is never missing. That takes some milliseconds.
    void replace_all(std::span<const gtpgw_nat_element> elements);
    void put(const gtpgw_nat_element& element);
    /// Only if the key still has this value.
    void erase(const gtpgw_nat_element& element);

private:
    class Table {
    public:
        Table(const loader::MapRef& map, std::uint32_t half_size);

        /// False if the table is too full.
        bool put(const gtpgw_nat_element& element);
        /// The element that has the key, or else the one that would get it. Null if there is neither.
        [[nodiscard]] gtpgw_nat_element* place_of(std::uint64_t key) const;
        [[nodiscard]] std::vector<gtpgw_nat_element> present() const;

    private:
        loader::MappedArray<gtpgw_nat_element> elements_;
        std::uint32_t half_size_;
        std::uint32_t keys_ = 0;  ///< With those that are absent by now.
    };

    loader::MapRef outer_;
    gtpgw_nat_settings& settings_;
    std::unique_ptr<Table> table_;
};

}  // namespace gtpgw::nat
