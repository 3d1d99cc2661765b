#include "loader/carry.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <optional>

#include "ctl/wire/fail.hpp"
#include "loader/count_transfer.hpp"
#include "loader/grace.hpp"
#include "loader/map.hpp"
#include "loader/pins.hpp"
#include "loader/shape.hpp"

namespace gtpgw::loader {
namespace {

/// An array with counts in it. The names are those of BTF, and a later layout has to keep them.
struct CarriedMap {
    std::string map;
    /// A row is in use unless this is 0. Empty if all rows are.
    std::string live;
    /// A row's counts go to the row with the same keys, or else to one with the same first key. Without keys, all go
    /// to the last row.
    std::vector<std::string> keys;
    /// 64-bit fields. A struct stands for all of its fields.
    std::vector<std::string> counters;
};

const std::vector<CarriedMap>& carried_maps() {
    static const std::vector<CarriedMap> all{
        {.map = "uplink", .live = "kind", .keys = {"session", "id"}, .counters = {"packets", "bytes"}},
        {.map = "downlink", .live = "kind", .keys = {"session", "id"}, .counters = {"packets", "bytes"}},
        {.map = "stats", .counters = {"uplink", "downlink", "relay", "other", "drops"}},
    };
    return all;
}

using RowKey = std::array<std::uint64_t, 3>;

/// One generation of a carried map.
class CountedRows {
public:
    CountedRows(Descriptor map, const CarriedMap& carried)
        : map_(std::move(map)),
          shape_(shape_of(map_.get())),
          stride_((shape_.value_size + 7) & ~7U),
          memory_({map_.get(), carried.map}, stride_ * shape_.max_entries) {
        const auto field = [&](const std::string& name) {
            const auto found = shape_.value.find(name);
            if (found == shape_.value.end() || found->second.size > sizeof(std::uint64_t))
                fail(ErrorCode::system, "the map '{}' has no field '{}'", carried.map, name);
            return found->second;
        };
        if (!carried.live.empty()) live_ = field(carried.live);
        for (const std::string& name : carried.keys) keys_.push_back(field(name));
    }

    [[nodiscard]] int fd() const { return map_.get(); }
    [[nodiscard]] const Fields& fields() const { return shape_.value; }
    [[nodiscard]] std::uint32_t size() const { return shape_.max_entries; }
    [[nodiscard]] bool is_live(std::uint32_t row) const { return !live_ || read(row, *live_) != 0; }

    [[nodiscard]] RowKey key(std::uint32_t row) const {
        RowKey key{};
        for (std::size_t i = 0; i < keys_.size(); ++i) key.at(i) = read(row, keys_[i]);
        return key;
    }

    [[nodiscard]] std::uint64_t read(std::uint32_t row, Field field) const {
        std::uint64_t value = 0;
        const std::size_t skipped = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? sizeof value - field.size : 0;
        std::memcpy(reinterpret_cast<char*>(&value) + skipped,
                    static_cast<const char*>(memory_.data()) + row * stride_ + field.offset, field.size);
        return value;
    }

private:
    Descriptor map_;
    Shape shape_;
    std::size_t stride_;
    Mapping memory_;
    std::optional<Field> live_;
    std::vector<Field> keys_;
};

/// Finds the row that inherits from a key.
class Successors {
public:
    explicit Successors(const CountedRows& rows) {
        for (std::uint32_t row = 0; row < rows.size(); ++row) {
            if (rows.is_live(row)) sorted_.emplace_back(rows.key(row), row);
        }
        std::ranges::sort(sorted_);
    }

    [[nodiscard]] std::optional<std::uint32_t> of(const RowKey& key) const {
        const auto next = std::ranges::upper_bound(sorted_, key, {}, &Keyed::first);
        if (next != sorted_.begin() && next[-1].first[0] == key[0]) return next[-1].second;
        if (next != sorted_.end() && next->first[0] == key[0]) return next->second;
        return std::nullopt;
    }

private:
    using Keyed = std::pair<RowKey, std::uint32_t>;
    std::vector<Keyed> sorted_;
};

std::vector<CountTransfer::Offsets> common_counters(const CarriedMap& carried, const Fields& from, const Fields& to) {
    std::vector<CountTransfer::Offsets> common;
    for (const Fields::value_type& field : from) {
        const auto covers = [&](const std::string& name) {
            return field.first == name || field.first.starts_with(name + '.');
        };
        const auto successor = to.find(field.first);
        if (std::ranges::any_of(carried.counters, covers) && successor != to.end() &&
            field.second.size == sizeof(std::uint64_t) && successor->second.size == sizeof(std::uint64_t)) {
            common.push_back({field.second.offset, successor->second.offset});
        }
    }
    return common;
}

void carry_map(const CarriedMap& carried, const std::filesystem::path& retired, const std::filesystem::path& pins) {
    Descriptor old_map = open_pin(retired / carried.map);
    if (!old_map) return;
    const CountedRows from(std::move(old_map), carried);
    const CountedRows to(open_pin(pins / carried.map), carried);
    const std::vector<CountTransfer::Offsets> counters = common_counters(carried, from.fields(), to.fields());
    const CountTransfer transfer(from.fd(), to.fd(), counters);
    const Successors successors(to);

    for (std::uint32_t row = 0; row < from.size(); ++row) {
        const auto has_counted = [&](const CountTransfer::Offsets& counter) {
            return from.read(row, {counter.from, sizeof(std::uint64_t)}) != 0;
        };
        if (!from.is_live(row) || std::ranges::none_of(counters, has_counted)) continue;
        if (const auto successor = successors.of(from.key(row))) transfer.move(row, *successor);
    }
}

}  // namespace

void carry_retired_counts(const std::filesystem::path& pins, const std::function<void()>& carry_more) {
    const std::vector<std::filesystem::path> folders = retired_pins(pins);
    if (folders.empty()) return;
    Grace grace;
    grace.wait(grace.begin());
    carry_more();
    for (const std::filesystem::path& retired : folders) {
        for (const CarriedMap& carried : carried_maps()) carry_map(carried, retired, pins);
        std::filesystem::remove_all(retired);
    }
}

bool pins_hold_sessions(const std::filesystem::path& pins) {
    for (const std::filesystem::path& folder : all_pins(pins)) {
        for (const CarriedMap& carried : carried_maps()) {
            Descriptor map = open_pin(folder / carried.map);
            if (!map || carried.live.empty()) continue;
            const CountedRows rows(std::move(map), carried);
            for (std::uint32_t row = 0; row < rows.size(); ++row) {
                if (rows.is_live(row)) return true;
            }
        }
    }
    return false;
}

}  // namespace gtpgw::loader
