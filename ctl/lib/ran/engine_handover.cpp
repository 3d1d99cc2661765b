// The engine's part that holds packets and releases them, by the rules in bearer.hpp.
#include "ctl/lib/ran/engine.hpp"
#include "ctl/wire/gtpu_extensions.hpp"

namespace gtpgw::ran {
namespace {

constexpr std::size_t kReleasesPerService = 1024;

}  // namespace

void Engine::enter_handover(LiveTunnel& tunnel) {
    Bearer& bearer = *tunnel.bearer;
    const TunnelType type = tunnel.options.type;
    if (is_source(type) && std::exchange(*tunnel.options.active, false)) apply_active(tunnel, true);
    if (!is_target(type)) return;
    if (bearer.target_tunnels() == 1) bearer.target.is_holding = true;
    if (type == TunnelType::target_downlink) bearer.target.awaits_end_marker = true;
}

void Engine::leave_handover(LiveTunnel& tunnel) {
    Bearer& bearer = *tunnel.bearer;
    const TunnelType type = tunnel.options.type;
    if (is_source(type)) return apply_active(tunnel, false);

    if (type == TunnelType::target_downlink) bearer.target.awaits_end_marker = bearer.target.owes_completion = false;
    const bool is_abandoned = bearer.target.is_holding && bearer.target_tunnels() == 1;
    if (type != TunnelType::normal && !is_abandoned) return schedule(bearer);

    drop(bearer.normal, Drop::abandoned, std::exchange(bearer.held, 0));
    for (HoldPool::Queue& lane : bearer.lanes) pool_.clear(lane);
    bearer.target = {};
}

void Engine::apply_active(LiveTunnel& tunnel, bool active) {
    if (tunnel.is_active() == active) return;
    Bearer& bearer = *tunnel.bearer;
    const TunnelType type = tunnel.options.type;
    if (is_source(type) && active) {
        if (LiveTunnel* rival = bearer.active(type)) rival->options.active = false;
        tunnels_.note_step(tunnel, network_.now());
    }
    tunnel.options.active = active;
    if (type != TunnelType::source_downlink) return;
    // A new target needs PDCP's packets from the start, but the core will not repeat its End Marker.
    bearer.source =
        active ? Bearer::Source{.downlink = &tunnel, .has_core_ended = bearer.source.has_core_ended} : Bearer::Source{};
    schedule(bearer);
}

Result<> Engine::set_active(TunnelId id, bool active) {
    LiveTunnel* tunnel = tunnels_.find(id);
    if (tunnel == nullptr) return Refusal::unknown_tunnel;
    apply_active(*tunnel, active);
    return {};
}

Result<> Engine::forward(const BearerKey& key, Direction direction, std::span<const std::uint8_t> packet,
                         std::optional<std::uint32_t> pdcp_number) {
    const Bearer* bearer = tunnels_.find(key);
    if (bearer == nullptr) return Refusal::unknown_bearer;
    const bool is_downlink = direction == Direction::downlink;
    LiveTunnel* tunnel = bearer->active(is_downlink ? TunnelType::source_downlink : TunnelType::source_uplink);
    if (tunnel == nullptr || (is_downlink && bearer->source.has_end_mark)) return Refusal::wrong_state;
    if (pdcp_number > (tunnel->options.long_pdcp_numbers ? wire::kMaxLongPdcpNumber : wire::kMaxPdcpNumber))
        return Refusal::bad_value;
    if (const auto checked = check_outgoing(*tunnel, packet); !checked) return checked;
    transmit(*tunnel, wire::GtpuType::g_pdu, {.data = packet, .pdcp_number = pdcp_number});
    return {};
}

Result<> Engine::take_source_step(const BearerKey& key, bool Bearer::Source::* step) {
    Bearer* bearer = tunnels_.find(key);
    if (bearer == nullptr) return Refusal::unknown_bearer;
    if (bearer->source.downlink == nullptr || bearer->source.*step) return Refusal::wrong_state;
    bearer->source.*step = true;
    for (LiveTunnel* tunnel : bearer->forwarding)
        if (is_source(tunnel->options.type) && tunnel->is_active()) tunnels_.note_step(*tunnel, network_.now());
    schedule(*bearer);
    return {};
}

Result<> Engine::end_forwarding(const BearerKey& key) {
    return take_source_step(key, &Bearer::Source::has_end_mark);
}

Result<> Engine::start_hairpin(const BearerKey& key) {
    return take_source_step(key, &Bearer::Source::has_hairpin);
}

Result<> Engine::start_delivery(const BearerKey& key) {
    Bearer* bearer = tunnels_.find(key);
    if (bearer == nullptr) return Refusal::unknown_bearer;
    if (!bearer->target.is_holding) return Refusal::wrong_state;
    bearer->target.is_holding = false;
    for (LiveTunnel* tunnel : bearer->forwarding)
        if (is_target(tunnel->options.type)) tunnels_.note_step(*tunnel, network_.now());
    schedule(*bearer);
    return {};
}

void Engine::take_end_marker(LiveTunnel& tunnel) {
    Bearer& bearer = *tunnel.bearer;
    const TunnelType type = tunnel.options.type;
    // One that comes outside a handover, as when the core's gateway changes, says nothing about a later one.
    if (type == TunnelType::normal && bearer.source.downlink != nullptr) bearer.source.has_core_ended = true;
    if (type == TunnelType::target_downlink && std::exchange(bearer.target.awaits_end_marker, false))
        bearer.target.owes_completion = true;
    schedule(bearer);
    indicate(about(tunnel, IndicationKind::end_marker));
}

void Engine::admit(LiveTunnel& from, Lane lane, const Packet& packet) {
    Bearer& bearer = *from.bearer;
    const bool has_ended =
        lane == kCoreLane ? bearer.source.has_core_ended : lane != kUplinkLane && !bearer.target.awaits_end_marker;
    if (has_ended) return drop(&from, Drop::after_end_marker);
    const Outlet outlet = bearer.outlet(lane);
    if (bearer.is_clear(lane) && (outlet != Outlet::hairpin || network_.has_room()))
        return release(bearer, outlet, packet);
    hold(from, lane, packet);
}

void Engine::hold(LiveTunnel& from, Lane lane, const Packet& packet) {
    Bearer& bearer = *from.bearer;
    const std::size_t cost = HoldPool::cost(packet);
    if (bearer.held_bytes() + cost > options_.limits.held_bytes_per_bearer)
        return drop(&from, Drop::bearer_buffer_full);
    if (cost > pool_.room()) return drop(&from, Drop::total_buffer_full);
    pool_.push(bearer.lanes[lane], packet);
    ++bearer.held;
    if (bearer.outlet(lane) != Outlet::wait) schedule(bearer);
}

void Engine::release(Bearer& bearer, Outlet outlet, const Packet& packet) {
    if (outlet == Outlet::pdcp) return deliver(packet);
    if (outlet == Outlet::closed) return drop(bearer.normal, Drop::after_end_marker);
    transmit(*bearer.source.downlink, wire::GtpuType::g_pdu, packet);
}

void Engine::schedule(Bearer& bearer) {
    if (!std::exchange(bearer.is_scheduled, true)) scheduled_.push_back(bearer.normal->id);
    has_work_ = true;
}

/// Does one thing, after which the listener may have changed anything. False if there is none, or no room to send.
bool Engine::advance(Bearer& bearer) {
    if (const auto lane = bearer.due_lane()) {
        const Outlet outlet = bearer.outlet(*lane);
        if (outlet == Outlet::hairpin && !network_.has_room()) return false;
        Packet packet = pool_.pop(bearer.lanes[*lane]);
        packet.bearer = bearer.normal->options.bearer;
        --bearer.held;
        release(bearer, outlet, packet);
    } else if (bearer.target.owes_completion && !bearer.target.is_holding && bearer.held == 0) {
        bearer.target.owes_completion = false;
        const auto is_downlink = [](const TunnelOptions& other) { return other.type == TunnelType::target_downlink; };
        indicate(about(*bearer.find_forwarding(is_downlink), IndicationKind::handover_complete));
    } else if (bearer.owes_end_marker() && network_.has_room()) {
        bearer.source.is_complete = true;
        transmit(*bearer.source.downlink, wire::GtpuType::end_marker, {});
        indicate(about(*bearer.source.downlink, IndicationKind::handover_complete));
    } else {
        return false;
    }
    return true;
}

void Engine::drain(TunnelId normal, std::size_t& budget) {
    for (const LiveTunnel* tunnel = nullptr; (tunnel = tunnels_.find(normal)) != nullptr; --budget) {
        Bearer& bearer = *tunnel->bearer;
        if (budget == 0) return schedule(bearer);
        if (advance(bearer)) continue;
        const bool lacks_room = bearer.due_lane() || bearer.owes_end_marker();
        if (lacks_room && !std::exchange(bearer.is_scheduled, true)) scheduled_.push_back(normal);
        return;
    }
}

void Engine::expire(LiveTunnel& tunnel) {
    // The core's End Marker is lost. With one of ours, the target need not wait for its own timeout.
    Bearer& bearer = *tunnel.bearer;
    if (&tunnel == bearer.source.downlink && bearer.outlet(kUnnumberedLane) == Outlet::hairpin && network_.has_room())
        transmit(tunnel, wire::GtpuType::end_marker, {});
    const Indication indication = about(tunnel, IndicationKind::expired);
    remove(tunnel);
    indicate(indication);
}

void Engine::service() {
    const Time now = network_.now();
    for (const Paths::Key& path : paths_.service(now)) indicate(IndicationKind::path_failed, tunnels_.on_path(path));

    // Draining comes before each expiry, so that a late call loses nothing that a timely one would have passed on.
    for (std::size_t budget = kReleasesPerService; budget != 0; --budget) {
        has_work_ = false;
        draining_.swap(scheduled_);
        for (const TunnelId id : draining_) {
            if (LiveTunnel* tunnel = tunnels_.find(id)) tunnel->bearer->is_scheduled = false;
            drain(id, budget);
        }
        draining_.clear();

        LiveTunnel* oldest = tunnels_.oldest();
        const auto timeout = settings().housekeeping_timeout;
        if (budget == 0 || oldest == nullptr || timeout.count() == 0 || now < oldest->last_step + timeout) return;
        expire(*oldest);
    }
}

Time Engine::due() const {
    if (has_work_) return Time::min();
    const LiveTunnel* oldest = tunnels_.oldest();
    const auto timeout = settings().housekeeping_timeout;
    return oldest == nullptr || timeout.count() == 0 ? paths_.due()
                                                     : std::min(paths_.due(), oldest->last_step + timeout);
}

}  // namespace gtpgw::ran
