// The bearers and tunnels, and the ways to find one. It keeps the limits, and checks nothing else.
#pragma once

#include <deque>
#include <set>
#include <unordered_map>
#include <unordered_set>

#include "ctl/lib/ran/bearer.hpp"

namespace gtpgw::ran {

class Tunnels {
public:
    explicit Tunnels(const Limits& limits);

    [[nodiscard]] std::uint32_t size() const { return slots_.size() - free_slots_.size(); }
    [[nodiscard]] LiveTunnel* find(TunnelId id) const;
    [[nodiscard]] LiveTunnel* find(LocalId local, Teid teid) const {
        const auto found = by_teid_.find(teid_key(local, teid));
        return found == by_teid_.end() ? nullptr : found->second;
    }
    [[nodiscard]] Bearer* find(const BearerKey& key) const;
    [[nodiscard]] LiveTunnel* after(TunnelId id) const;
    /// Those on this path; with a TEID, those that send to it.
    [[nodiscard]] std::vector<TunnelId> on_path(const Paths::Key& path, std::optional<Teid> peer_teid = {}) const;
    /// The forwarding tunnel whose last step is longest ago.
    [[nodiscard]] LiveTunnel* oldest() const { return by_age_.empty() ? nullptr : by_age_.front(); }

    /// Whether the limits allow one more tunnel with this key.
    Result<> check_room(const BearerKey& key) const;
    [[nodiscard]] std::optional<Teid> draw(LocalId local, Network& network) const;

    /// Gives it its id and its bearer, which a normal tunnel makes.
    LiveTunnel& add(LiveTunnel tunnel, Time now);
    /// A normal tunnel must be its bearer's last.
    void remove(LiveTunnel& tunnel, Time now);
    void set_peer(LiveTunnel& tunnel, const Endpoint& peer);
    void note_step(LiveTunnel& tunnel, Time now);

private:
    struct HashKey {
        std::size_t operator()(const BearerKey& key) const noexcept {
            const std::uint64_t rest = std::uint64_t{key.sector} << 24U | std::uint64_t{key.rnti} << 8U | key.channel;
            return key.operator_id * 0x9e3779b97f4a7c15U + rest;
        }
    };
    using PeerKey = std::tuple<LocalId, Endpoint, TunnelId>;

    static std::uint64_t teid_key(LocalId local, Teid teid) { return std::uint64_t{local} << 32U | teid; }
    static PeerKey peer_key(const LiveTunnel& tunnel) { return {tunnel.local, tunnel.options.peer, tunnel.id}; }
    void quarantine(Teid teid, Time now);

    Limits limits_;
    std::vector<std::unique_ptr<LiveTunnel>> slots_;
    std::vector<std::uint32_t> free_slots_;
    std::uint64_t serial_ = 0;
    std::unordered_map<BearerKey, std::unique_ptr<Bearer>, HashKey> bearers_;
    std::unordered_map<std::uint64_t, LiveTunnel*> by_teid_;
    std::set<PeerKey> by_peer_;
    std::list<LiveTunnel*> by_age_;
    std::map<std::uint32_t, std::uint32_t> operators_;  ///< How many bearers each has.
    std::map<std::uint32_t, std::uint32_t> sectors_;
    std::deque<std::pair<Time, Teid>> released_;
    std::unordered_set<Teid> resting_;
};

/// A tunnel's id has its slot in this many low bits, and above them a serial number.
inline constexpr unsigned kSlotBits = 22;

}  // namespace gtpgw::ran
