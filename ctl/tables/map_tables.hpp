// The core's tables, in the pinned maps.
#pragma once

#include "ctl/core/tables.hpp"
#include "ctl/tables/entry_table.hpp"
#include "ctl/tables/path_table.hpp"
#include "loader/program.hpp"

namespace gtpgw::tables {

class MapTables final : public core::Tables {
public:
    MapTables(const loader::Program& program, gtpgw_state& state, std::span<gtpgw_path> paths, Detours& detours,
              PrefixTable& prefixes, loader::Grace& grace);

    [[nodiscard]] std::uint32_t max_sessions() const override { return state_.identity.max_sessions; }
    [[nodiscard]] std::optional<gtpgw_entry> find(const gtpgw_key& key) const override {
        return table(key.kind).find(key);
    }
    [[nodiscard]] bool is_home_free(const gtpgw_key& key) const override { return table(key.kind).is_home_free(key); }
    void put(const gtpgw_entry& entry) override;
    void erase(const gtpgw_key& key, const std::optional<gtpgw_key>& successor) override {
        table(key.kind).erase(key, successor);
    }

    [[nodiscard]] core::SessionTraffic traffic(SessionId session) const override;
    void forget_traffic(SessionId session) override;
    void add_traffic(SessionId session, core::SessionTraffic more);
    /// The lowest id from `first` on of a session that has or had entries.
    [[nodiscard]] std::optional<SessionId> next_session(SessionId first) const;

    void put_prefix(core::NetworkId network, const IpPrefix& prefix, const gtpgw_prefix& value) override {
        prefixes_.put(network, prefix, value);
    }
    void erase_prefix(core::NetworkId network, const IpPrefix& prefix) override { prefixes_.erase(network, prefix); }

    core::PathId open_path(const IpAddress& local, const IpAddress& peer) override { return paths_.open(local, peer); }
    void close_path(core::PathId path) override { paths_.close(path); }

    void set_locals(std::span<const IpAddress> locals) override;
    [[nodiscard]] std::optional<std::uint16_t> local_index(const IpAddress& local) const override;
    void set_settings(const gtpgw_settings& settings, std::uint32_t icmp_per_second) override;

    void begin_sweep() override;
    void end_sweep() override;
    void reclaim();

private:
    EntryTable& table(std::uint8_t kind) { return gtpgw_is_uplink(kind) ? uplink_ : downlink_; }
    [[nodiscard]] const EntryTable& table(std::uint8_t kind) const {
        return gtpgw_is_uplink(kind) ? uplink_ : downlink_;
    }
    void write_local(std::uint32_t index, const IpAddress& address);

    gtpgw_state& state_;
    Detours& detours_;
    PrefixTable& prefixes_;
    EntryTable uplink_;
    EntryTable downlink_;
    PathTable paths_;
};

}  // namespace gtpgw::tables
