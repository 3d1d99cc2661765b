// Tables in plain containers, which also check that they are used by their rules.
#pragma once

#include <fmt/format.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <map>
#include <set>
#include <tuple>

#include "ctl/core/tables.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::state::test {

class FakeTables final : public core::Tables {
public:
    using Key = std::tuple<unsigned, std::uint16_t, std::uint64_t>;  ///< Kind, scope and id.
    using PrefixKey = std::pair<core::NetworkId, IpPrefix>;
    using Ends = std::pair<IpAddress, IpAddress>;

    std::map<Key, gtpgw_entry> entries;
    std::map<PrefixKey, gtpgw_prefix> prefixes;
    std::map<core::PathId, Ends> paths;
    std::map<std::uint16_t, IpAddress> locals;
    gtpgw_settings settings{};
    std::uint32_t icmp_rate = 0;

    std::uint32_t capacity = 100'000;
    int additions_until_full = -1;  ///< Counts down; the addition that finds 0 fails.
    std::function<bool(const gtpgw_key&)> home_is_free = [](const gtpgw_key&) { return true; };
    std::uint64_t alterations = 0;  ///< Writes of entries and prefixes that a packet could notice.

    [[nodiscard]] std::uint32_t max_sessions() const override { return capacity; }
    [[nodiscard]] bool is_home_free(const gtpgw_key& key) const override { return home_is_free(key); }

    [[nodiscard]] std::optional<gtpgw_entry> find(const gtpgw_key& key) const override {
        const auto found = entries.find(key_for(key));
        if (found == entries.end() || stale_entries_.contains(found->first)) return std::nullopt;
        return found->second;
    }

    void put(const gtpgw_entry& entry) override {
        EXPECT_TRUE((entry.flags & GTPGW_ENTRY_PEER) == 0 || paths.contains(entry.path));
        const Key key = key_for(entry);
        if (!entries.contains(key)) count_addition();
        gtpgw_entry written = entry;
        if (const gtpgw_entry& old = entries[key]; old.session == entry.session) {
            written.packets = old.packets;
            written.bytes = old.bytes;
        }
        overwrite(entries[key], written);
        stale_entries_.erase(key);
    }

    void erase(const gtpgw_key& key, const std::optional<gtpgw_key>& successor) override {
        const auto gone = entries.extract(key_for(key));
        if (!gone) return;
        ++alterations;
        if (!successor) return;
        entries.at(key_for(*successor)).packets += gone.mapped().packets;
        entries.at(key_for(*successor)).bytes += gone.mapped().bytes;
    }

    [[nodiscard]] core::SessionTraffic traffic(SessionId session) const override {
        core::SessionTraffic sum;
        for (const auto& [key, entry] : entries) {
            if (entry.session == session)
                (gtpgw_is_uplink(entry.kind) ? sum.uplink : sum.downlink) += {entry.packets, entry.bytes};
        }
        return sum;
    }
    void forget_traffic(SessionId /*session*/) override {}

    void put_prefix(core::NetworkId network, const IpPrefix& prefix, const gtpgw_prefix& value) override {
        if (!prefixes.contains({network, prefix})) count_addition();
        overwrite(prefixes[{network, prefix}], value);
        stale_prefixes_.erase({network, prefix});
    }

    void erase_prefix(core::NetworkId network, const IpPrefix& prefix) override {
        EXPECT_EQ(prefixes.erase({network, prefix}), 1U);
        ++alterations;
    }

    core::PathId open_path(const IpAddress& local, const IpAddress& peer) override {
        const core::PathId path = slot_for(paths, Ends{local, peer});
        if (!paths.contains(path)) count_addition();
        paths[path] = {local, peer};
        stale_paths_.erase(path);
        return path;
    }

    void close_path(core::PathId path) override { EXPECT_EQ(paths.erase(path), 1U); }

    void set_locals(std::span<const IpAddress> wanted) override {
        std::erase_if(locals, [&](const auto& local) { return std::ranges::count(wanted, local.second) == 0; });
        for (const IpAddress& local : wanted) locals[slot_for(locals, local)] = local;
    }

    [[nodiscard]] std::optional<std::uint16_t> local_index(const IpAddress& local) const override {
        const std::uint16_t index = slot_for(locals, local);
        return locals.contains(index) ? std::optional(index) : std::nullopt;
    }

    void set_settings(const gtpgw_settings& value, std::uint32_t icmp_per_second) override {
        settings = value;
        icmp_rate = icmp_per_second;
    }

    void begin_sweep() override {
        for (const auto& entry : entries) stale_entries_.insert(entry.first);
        for (const auto& prefix : prefixes) stale_prefixes_.insert(prefix.first);
        for (const auto& path : paths) stale_paths_.insert(path.first);
    }

    void end_sweep() override {
        for (const auto& key : std::exchange(stale_entries_, {})) alterations += entries.erase(key);
        for (const auto& key : std::exchange(stale_prefixes_, {})) alterations += prefixes.erase(key);
        for (const auto& key : std::exchange(stale_paths_, {})) paths.erase(key);
    }

    /// Everything but the counters, with addresses in place of the indexes that depend on history.
    [[nodiscard]] std::set<std::string> contents() const {
        std::set<std::string> lines;
        for (const auto& [key, entry] : entries) {
            const bool has_peer = (entry.flags & GTPGW_ENTRY_PEER) != 0;
            const Ends ends = has_peer ? paths.at(entry.path) : Ends{};
            lines.insert(fmt::format(
                "entry {} {} {:x}: session {} network {} flags {:x} ue {:x} {:x} path {} {} teid {:x} qos {} {}",
                entry.kind,
                entry.kind == GTPGW_KEY_TEID ? locals.at(entry.scope).to_string() : std::to_string(entry.scope),
                entry.id, entry.session, entry.network, entry.flags, entry.ue4, entry.ue6, ends.first, ends.second,
                entry.peer_teid, entry.qfi, entry.dscp));
        }
        for (const auto& [key, value] : prefixes) {
            lines.insert(fmt::format("prefix {} {}: {} {} {}", key.first, key.second, value.kind, value.session,
                                     IpAddress::from_bytes(value.gateway.bytes)));
        }
        for (const auto& [path, ends] : paths) lines.insert(fmt::format("path {} {}", ends.first, ends.second));
        return lines;
    }

private:
    static Key key_for(const auto& key) { return {key.kind, key.scope, key.id}; }

    /// The slot that holds the value, or else the first free one.
    template <typename Value>
    static std::uint16_t slot_for(const std::map<std::uint16_t, Value>& slots, const Value& value) {
        for (const auto& [slot, held] : slots) {
            if (held == value) return slot;
        }
        std::uint16_t slot = 1;
        while (slots.contains(slot)) ++slot;
        return slot;
    }

    template <typename Value>
    void overwrite(Value& target, const Value& value) {
        if (std::memcmp(&target, &value, sizeof value) != 0) ++alterations;
        target = value;
    }

    void count_addition() {
        if (additions_until_full-- == 0) fail(ErrorCode::exhausted, "the table is full");
    }

    std::set<Key> stale_entries_;
    std::set<PrefixKey> stale_prefixes_;
    std::set<core::PathId> stale_paths_;
};

}  // namespace gtpgw::state::test
