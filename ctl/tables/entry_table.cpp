#include "ctl/tables/entry_table.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <unordered_map>

#include "ctl/core/image.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::tables {
namespace {

/// An entry is a first word with the version and most of the key, a body, and two counters.
using Words = std::array<__u64, sizeof(gtpgw_entry) / sizeof(__u64)>;
constexpr std::size_t kBodyEnd = offsetof(gtpgw_entry, packets) / sizeof(__u64);
/// A count of displaced keys that has reached this stays there.
constexpr std::uint8_t kManyDisplaced = 255;

__u64* words_of(gtpgw_entry& entry) {
    return reinterpret_cast<__u64*>(&entry);
}

void publish_first_word(gtpgw_entry& place, gtpgw_entry contents, std::uint32_t version) {
    contents.version = version;
    loader::publish(words_of(place)[0], std::bit_cast<Words>(contents)[0]);
}

/// The writing half of a sequence lock. Until the last step the key stays what it was.
void write_entry(gtpgw_entry& place, const gtpgw_entry& contents) {
    const std::uint32_t odd = place.version | 1U;
    publish_first_word(place, place, odd);
    const auto words = std::bit_cast<Words>(contents);
    for (std::size_t i = 1; i < kBodyEnd; ++i) loader::publish(words_of(place)[i], words[i]);
    publish_first_word(place, contents, odd + 1);
}

bool same_contents(const gtpgw_entry& a, const gtpgw_entry& b) {
    constexpr std::size_t first = offsetof(gtpgw_entry, scope);
    return std::memcmp(&a.scope, &b.scope, offsetof(gtpgw_entry, packets) - first) == 0;
}

}  // namespace

EntryTable::EntryTable(const loader::MapRef& slots, const loader::MapRef& hash, bool is_uplink, gtpgw_entry& shadow,
                       loader::Grace& grace)
    : memory_(slots),
      slots_(memory_.values()),
      hash_(hash),
      name_(slots.name),
      shadow_(shadow),
      grace_(grace),
      counts_(slots_, is_uplink),
      use_(slots_.size(), Use::free),
      displaced_(slots_.size() / GTPGW_GROUP_SLOTS) {
    adopt();
}

void EntryTable::adopt() {
    for (Slot slot = 0; slot < slots_.size(); ++slot) {
        gtpgw_entry& entry = slots_[slot];
        if (entry.kind == GTPGW_KEY_NONE) {
            ++free_count_;
            if (entry.session != 0) retire(slot, std::nullopt);
            continue;
        }
        use_[slot] = Use::live;
        if ((entry.version & 1U) != 0) write_entry(entry, shadow_);
        counts_.add_slot(slot);
    }
    for (const gtpgw_key& key : hash_.keys()) {
        const std::optional<Slot> slot = hash_.find(key);
        if (slot && *slot < slots_.size() && holds(*slot, key)) {
            count_displaced(key, 1);
        } else {
            hash_.erase(key);
        }
    }
}

EntryTable::Slot EntryTable::home_of(const gtpgw_key& key) const {
    return gtpgw_home(key.id, key.scope, static_cast<Slot>(slots_.size() - 1));
}

bool EntryTable::holds(Slot slot, const gtpgw_key& key) const {
    const gtpgw_entry& entry = slots_[slot];
    return use_[slot] != Use::free && entry.id == key.id && entry.scope == key.scope && entry.kind == key.kind;
}

std::optional<EntryTable::Slot> EntryTable::slot_of(const gtpgw_key& key) const {
    const Slot home = home_of(key);
    for (Slot i = 0; i < GTPGW_GROUP_SLOTS; ++i) {
        if (holds(home ^ i, key)) return home ^ i;
    }
    return displaced_[home / GTPGW_GROUP_SLOTS] != 0 ? hash_.find({.id = key.id, .scope = key.scope, .kind = key.kind})
                                                     : std::nullopt;
}

std::optional<gtpgw_entry> EntryTable::find(const gtpgw_key& key) const {
    const std::optional<Slot> slot = slot_of(key);
    if (!slot || use_[*slot] != Use::live) return std::nullopt;
    gtpgw_entry copy = slots_[*slot];
    copy.packets = loader::observe(slots_[*slot].packets);
    copy.bytes = loader::observe(slots_[*slot].bytes);
    return copy;
}

bool EntryTable::is_home_free(const gtpgw_key& key) const {
    return use_[home_of(key)] == Use::free;
}

void EntryTable::put(const gtpgw_entry& entry) {
    const std::optional<Slot> slot = slot_of(core::key_of(entry));
    if (slot && slots_[*slot].session == entry.session) {
        if (((slots_[*slot].flags ^ entry.flags) & GTPGW_ENTRY_DOWNLINK) == 0) return rewrite(*slot, entry);
        counts_.keep(entry.session);
    }
    // Packets of another session, or of the other direction, may still be counting in that slot.
    if (slot) retire(*slot, std::nullopt);
    insert(entry);
}

EntryTable::Slot EntryTable::choose_slot(const gtpgw_key& key) {
    if (free_count_ == 0 && !retired_.empty()) {
        grace_.wait(retired_.back().ticket);
        reclaim();
    }
    if (free_count_ == 0) {
        fail(ErrorCode::exhausted,
             "the {} table is full at {} entries; run `gtpctl upgrade` with a larger --max-sessions", name_,
             slots_.size());
    }
    const Slot home = home_of(key);
    for (Slot i = 0; i < GTPGW_GROUP_SLOTS; ++i) {
        if (use_[home ^ i] == Use::free) return home ^ i;
    }

    // A random slot is the least likely to be the home of the keys that come next.
    const auto mask = static_cast<Slot>(slots_.size() - 1);
    Slot slot = random_() & mask;
    for (int draw = 0; draw < 16 && use_[slot] != Use::free; ++draw) slot = random_() & mask;
    while (use_[slot] != Use::free) slot = (slot + 1) & mask;
    return slot;
}

void EntryTable::insert(const gtpgw_entry& entry) {
    const gtpgw_key key = core::key_of(entry);
    const Slot slot = choose_slot(key);
    if (slot / GTPGW_GROUP_SLOTS != home_of(key) / GTPGW_GROUP_SLOTS) {
        hash_.put(key, slot);
        count_displaced(key, 1);
    }
    slots_[slot].packets = entry.packets;
    slots_[slot].bytes = entry.bytes;
    write_entry(slots_[slot], entry);
    counts_.add_slot(slot);
    use_[slot] = Use::live;
    --free_count_;
}

void EntryTable::rewrite(Slot slot, const gtpgw_entry& entry) {
    use_[slot] = Use::live;
    if (same_contents(slots_[slot], entry)) return;
    write_entry(shadow_, entry);
    write_entry(slots_[slot], entry);
}

void EntryTable::erase(const gtpgw_key& key, const std::optional<gtpgw_key>& successor) {
    const std::optional<Slot> slot = slot_of(key);
    if (!slot) return;
    if (!successor) counts_.keep(slots_[*slot].session);
    retire(*slot, successor);
}

void EntryTable::retire(Slot slot, const std::optional<gtpgw_key>& successor) {
    gtpgw_entry& entry = slots_[slot];
    const gtpgw_key key = core::key_of(entry);
    gtpgw_entry keyless = entry;
    keyless.kind = GTPGW_KEY_NONE;
    publish_first_word(entry, keyless, (entry.version | 1U) + 1);

    if (use_[slot] == Use::free) --free_count_;
    use_[slot] = Use::retired;
    retired_.push_back({.slot = slot, .ticket = grace_.begin(), .successor = successor});
    move_counts(retired_.back());

    if (key.kind != GTPGW_KEY_NONE && slot / GTPGW_GROUP_SLOTS != home_of(key) / GTPGW_GROUP_SLOTS) {
        count_displaced(key, -1);
        hash_.erase(key);
    }
}

void EntryTable::move_counts(const Retired& retired) {
    if (!retired.successor) return;
    gtpgw_entry& entry = slots_[retired.slot];
    const auto counts_alike = [&](Slot other) {
        return ((slots_[other].flags ^ entry.flags) & GTPGW_ENTRY_DOWNLINK) == 0;
    };
    std::optional<Slot> successor = slot_of(*retired.successor);
    // The successor may have been erased in its turn, and then passes the counts on.
    for (auto later = retired_.rbegin(); !successor && later != retired_.rend() && &*later != &retired; ++later) {
        if (slots_[later->slot].session == entry.session && counts_alike(later->slot)) successor = later->slot;
    }
    if (!successor || slots_[*successor].session != entry.session) return;
    // Once the slot is free, its counts then go to an entry of their own direction.
    if (!counts_alike(*successor)) return counts_.keep(entry.session);

    for (const auto counter : {&gtpgw_entry::packets, &gtpgw_entry::bytes})
        loader::add_to(slots_[*successor].*counter, std::atomic_ref(entry.*counter).exchange(0));
}

void EntryTable::reclaim() {
    while (!retired_.empty() && grace_.has_passed(retired_.front().ticket)) {
        const Retired& retired = retired_.front();
        gtpgw_entry& entry = slots_[retired.slot];
        if (entry.packets != 0 || entry.bytes != 0) move_counts(retired);
        counts_.remove_slot(retired.slot);
        write_entry(entry, {});
        entry.packets = entry.bytes = 0;
        use_[retired.slot] = Use::free;
        ++free_count_;
        retired_.pop_front();
    }
}

void EntryTable::count_displaced(const gtpgw_key& key, int change) {
    std::uint8_t& count = displaced_[home_of(key) / GTPGW_GROUP_SLOTS];
    if (count != kManyDisplaced) count = static_cast<std::uint8_t>(count + change);
}

void EntryTable::begin_sweep() {
    std::ranges::replace(use_, Use::live, Use::stale);
}

void EntryTable::end_sweep() {
    for (Slot slot = 0; slot < slots_.size(); ++slot) {
        if (use_[slot] == Use::stale) retire(slot, std::nullopt);
    }
    return_counts();
}

void EntryTable::return_counts() {
    std::unordered_map<std::uint32_t, std::optional<gtpgw_key>> successors;
    for (const Retired& retired : retired_) successors[slots_[retired.slot].session];
    for (Slot slot = 0; !successors.empty() && slot < slots_.size(); ++slot) {
        if (use_[slot] != Use::live) continue;
        if (const auto found = successors.find(slots_[slot].session); found != successors.end())
            found->second = core::key_of(slots_[slot]);
    }
    for (Retired& retired : retired_) {
        retired.successor = successors[slots_[retired.slot].session];
        move_counts(retired);
    }
}

}  // namespace gtpgw::tables
