// The cells of the map `rules`: the homes of accounts, and the rest.
#pragma once

#include "ctl/rules/ledger.hpp"
#include "ctl/tables/cells.hpp"

namespace gtpgw::tables {

/// Each slot of the two tables of entries has a home for an account. Everything else lies beyond the homes.
class RuleCells : public Cells {
public:
    /// `slots` is the size of a table of entries. All cells count as free until they are claimed.
    RuleCells(const loader::MapRef& map, std::uint32_t slots)
        : Cells(map), slot_mask_(slots - 1), is_home_taken_(2 * std::size_t{slots}), free_(2 * slots) {
        is_home_taken_[0] = true;  // Cell 0 means none.
    }

    /// Where the account of this entry's default rule is quickest to reach.
    [[nodiscard]] std::uint32_t home_of(const gtpgw_entry& entry) const {
        return gtpgw_account_home(gtpgw_home(entry.id, entry.scope, slot_mask_), !gtpgw_is_uplink(entry.kind),
                                  slot_mask_);
    }
    [[nodiscard]] bool is_free_home(std::uint32_t cell) const { return !is_home_taken_[cell]; }

    /// A run of cells beyond the homes, or a free home; filled with zeros.
    std::uint32_t take(std::uint32_t size, std::uint32_t home = 0) {
        const std::uint32_t first = home != 0 ? home : free_.take(size);
        for (std::uint32_t cell = first; cell < first + size; ++cell) make(cell) = {};
        if (home != 0) is_home_taken_[home] = true;
        return first;
    }

    /// The cell of a meter that several sessions have. It is free once each has given it back.
    std::uint32_t take_shared(std::uint64_t key) {
        if (!shared_.contains(key)) shared_[key] = {take(1)};
        ++shared_[key].users;
        return shared_[key].cell;
    }

    void claim(const rules::Ledger::Extent& extent) {
        if (extent.shared != 0 && shared_.try_emplace(extent.shared, Shared{extent.first}).first->second.users++ != 0)
            return;
        if (extent.first >= is_home_taken_.size()) return free_.claim(extent.first, extent.size);
        is_home_taken_[extent.first] = true;
    }

    void give_back(const rules::Ledger::Extent& extent) {
        if (extent.shared != 0 && --shared_[extent.shared].users != 0) return;
        shared_.erase(extent.shared);
        if (extent.first >= is_home_taken_.size()) return free_.give_back(extent.first, extent.size);
        is_home_taken_[extent.first] = false;
    }

private:
    struct Shared {
        std::uint32_t cell = 0;
        std::uint32_t users = 0;
    };

    std::uint32_t slot_mask_;
    std::vector<bool> is_home_taken_;
    FreeCells free_;
    absl::btree_map<std::uint64_t, Shared> shared_;
};

}  // namespace gtpgw::tables
