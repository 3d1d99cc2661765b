#include "ctl/lib/ran/tunnels.hpp"

#include "ctl/session/teid_draw.hpp"

namespace gtpgw::ran {
namespace {

std::uint32_t slot_of(TunnelId id) {
    return static_cast<std::uint64_t>(id) & ((1U << kSlotBits) - 1);
}

void count_out(std::map<std::uint32_t, std::uint32_t>& counts, std::uint32_t key) {
    if (--counts[key] == 0) counts.erase(key);
}

}  // namespace

Tunnels::Tunnels(const Limits& limits) : limits_(limits) {
    // So that no rehashing stalls the packets.
    bearers_.reserve(limits.tunnels);
    by_teid_.reserve(limits.tunnels);
}

LiveTunnel* Tunnels::find(TunnelId id) const {
    LiveTunnel* tunnel = slot_of(id) < slots_.size() ? slots_[slot_of(id)].get() : nullptr;
    return tunnel != nullptr && tunnel->id == id ? tunnel : nullptr;
}

Bearer* Tunnels::find(const BearerKey& key) const {
    const auto found = bearers_.find(key);
    return found == bearers_.end() ? nullptr : found->second.get();
}

LiveTunnel* Tunnels::after(TunnelId id) const {
    for (std::size_t slot = id == TunnelId{} ? 0 : slot_of(id) + 1; slot < slots_.size(); ++slot)
        if (slots_[slot]) return slots_[slot].get();
    return nullptr;
}

std::vector<TunnelId> Tunnels::on_path(const Paths::Key& path, std::optional<Teid> peer_teid) const {
    const auto first = by_peer_.lower_bound({path.first, {path.second, peer_teid.value_or(0)}, {}});
    const auto last = by_peer_.upper_bound({path.first, {path.second, peer_teid.value_or(~0U)}, TunnelId{~0ULL}});
    std::vector<TunnelId> ids;
    for (auto at = first; at != last; ++at) ids.push_back(std::get<TunnelId>(*at));
    return ids;
}

Result<> Tunnels::check_room(const BearerKey& key) const {
    if (!operators_.contains(key.operator_id) && operators_.size() >= limits_.operators)
        return Refusal::too_many_operators;
    if (!sectors_.contains(key.sector) && sectors_.size() >= limits_.sectors) return Refusal::too_many_sectors;
    if (size() >= limits_.tunnels) return Refusal::too_many_tunnels;
    return {};
}

std::optional<Teid> Tunnels::draw(LocalId local, Network& network) const {
    return session::draw_teid([&] { return network.random(); },
                              [&](Teid teid) { return !resting_.contains(teid) && find(local, teid) == nullptr; },
                              [](Teid) { return true; });
}

LiveTunnel& Tunnels::add(LiveTunnel tunnel, Time now) {
    if (free_slots_.empty()) {
        free_slots_.push_back(slots_.size());
        slots_.emplace_back();
    }
    const std::uint32_t slot = free_slots_.back();
    free_slots_.pop_back();
    LiveTunnel& added = *(slots_[slot] = std::make_unique<LiveTunnel>(std::move(tunnel)));
    added.id = TunnelId{++serial_ << kSlotBits | slot};

    const BearerKey& key = added.options.bearer;
    if (added.options.type == TunnelType::normal) {
        added.bearer = (bearers_[key] = std::make_unique<Bearer>()).get();
        added.bearer->normal = &added;
        ++operators_[key.operator_id];
        ++sectors_[key.sector];
    } else {
        added.bearer = find(key);
        added.bearer->forwarding.push_back(&added);
        added.last_step = now;
        added.by_age = by_age_.insert(by_age_.end(), &added);
    }
    if (added.receives()) by_teid_[teid_key(added.local, added.options.local.teid)] = &added;
    if (added.path != nullptr) by_peer_.insert(peer_key(added));
    return added;
}

void Tunnels::remove(LiveTunnel& tunnel, Time now) {
    by_peer_.erase(peer_key(tunnel));
    if (tunnel.receives()) {
        by_teid_.erase(teid_key(tunnel.local, tunnel.options.local.teid));
        quarantine(tunnel.options.local.teid, now);
    }
    const BearerKey& key = tunnel.options.bearer;
    if (tunnel.options.type == TunnelType::normal) {
        count_out(operators_, key.operator_id);
        count_out(sectors_, key.sector);
        bearers_.erase(key);
    } else {
        std::erase(tunnel.bearer->forwarding, &tunnel);
        by_age_.erase(tunnel.by_age);
    }
    free_slots_.push_back(slot_of(tunnel.id));
    slots_[free_slots_.back()].reset();
}

void Tunnels::set_peer(LiveTunnel& tunnel, const Endpoint& peer) {
    by_peer_.erase(peer_key(tunnel));
    tunnel.options.peer = peer;
    by_peer_.insert(peer_key(tunnel));
}

void Tunnels::note_step(LiveTunnel& tunnel, Time now) {
    tunnel.last_step = now;
    by_age_.splice(by_age_.end(), by_age_, tunnel.by_age);
}

void Tunnels::quarantine(Teid teid, Time now) {
    if (resting_.insert(teid).second) released_.emplace_back(now, teid);
    // Ending only a few at a time keeps one release from paying for a whole burst of earlier ones.
    for (int ended = 0; ended < 4 && !released_.empty(); ++ended) {
        const auto [since, oldest] = released_.front();
        if (released_.size() <= session::kTeidQuarantineSize && since + session::kTeidQuarantineTime > now) return;
        resting_.erase(oldest);
        released_.pop_front();
    }
}

}  // namespace gtpgw::ran
