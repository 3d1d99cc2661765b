// One table of entries: where each lives, and how it changes while packets read it.
#pragma once

#include <deque>
#include <optional>
#include <random>
#include <span>
#include <vector>

#include <gtpgw/layout.h>

#include "ctl/tables/session_counts.hpp"
#include "loader/grace.hpp"
#include "loader/map.hpp"

namespace gtpgw::tables {

/// The methods mean what those of core::Tables do. A process that dies inside any of them leaves a table that the XDP
/// program reads correctly, and that the next EntryTable puts in order.
class EntryTable {
public:
    EntryTable(const loader::MapRef& slots, const loader::MapRef& hash, bool is_uplink, gtpgw_entry& shadow,
               loader::Grace& grace);

    [[nodiscard]] std::optional<gtpgw_entry> find(const gtpgw_key& key) const;
    [[nodiscard]] bool is_home_free(const gtpgw_key& key) const;
    void put(const gtpgw_entry& entry);
    void erase(const gtpgw_key& key, const std::optional<gtpgw_key>& successor);
    void begin_sweep();
    void end_sweep();
    /// Frees the slots of erased entries that no packet can still be counting in.
    void reclaim();

    [[nodiscard]] SessionCounts& counts() { return counts_; }
    [[nodiscard]] const SessionCounts& counts() const { return counts_; }

private:
    using Slot = std::uint32_t;

    enum class Use : std::uint8_t { free, live, stale, retired };

    struct Retired {
        Slot slot;
        loader::Grace::Ticket ticket;
        std::optional<gtpgw_key> successor;
    };

    void adopt();
    [[nodiscard]] Slot home_of(const gtpgw_key& key) const;
    [[nodiscard]] bool holds(Slot slot, const gtpgw_key& key) const;
    [[nodiscard]] std::optional<Slot> slot_of(const gtpgw_key& key) const;
    Slot choose_slot(const gtpgw_key& key);
    void insert(const gtpgw_entry& entry);
    void rewrite(Slot slot, const gtpgw_entry& entry);
    void retire(Slot slot, const std::optional<gtpgw_key>& successor);
    void move_counts(const Retired& retired);
    /// Gives the counts of erased entries to their sessions, if those are back: the change was never committed.
    void return_counts();
    void count_displaced(const gtpgw_key& key, int change);

    loader::MappedArray<gtpgw_entry> memory_;
    std::span<gtpgw_entry> slots_;
    loader::KeyedMap<gtpgw_key, Slot> hash_;
    std::string name_;
    gtpgw_entry& shadow_;
    loader::Grace& grace_;

    SessionCounts counts_;
    std::vector<Use> use_;
    /// For each group of slots, how many keys with their home there are in the hash map: most searches need no system
    /// call.
    std::vector<std::uint8_t> displaced_;
    std::deque<Retired> retired_;
    std::size_t free_count_ = 0;
    std::minstd_rand random_{std::random_device()()};
};

}  // namespace gtpgw::tables
