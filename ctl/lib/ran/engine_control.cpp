// The engine's part that the control plane drives: settings, and making, inspecting and ending tunnels.
#include "ctl/lib/ran/engine.hpp"
#include "ctl/lib/ran/inner.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/gtpu_extensions.hpp"

namespace gtpgw::ran {
namespace {

constexpr std::size_t kMaxAddresses = 32;
constexpr std::size_t kMaxHeldBytes = std::size_t{1} << 36U;
constexpr std::uint8_t kMaxDscp = 63;
constexpr std::chrono::hours kLongestTime{24};

/// Empty if nothing is wrong.
std::string_view fault_of(const Settings& settings) {
    for (const auto time : {settings.echo.interval, settings.echo.timeout, settings.housekeeping_timeout})
        if (time.count() < 0 || time > kLongestTime) return "a time must be from 0 to 24 hours";
    if (settings.echo.timeout.count() == 0 || settings.echo.attempts == 0)
        return "the echo timeout and attempts must be above 0";
    if (settings.first_source_port == 0 || settings.destination_port == 0) return "a port cannot be 0";
    if (settings.first_source_port > settings.last_source_port) return "the first source port is above the last";
    return {};
}

bool is_group(const IpAddress& address) {
    return address.is_multicast() && address != IpAddress::from_ipv4(~0U);
}

/// Link-local IPv6 would need a scope, which an Endpoint does not have.
bool is_unicast(const IpAddress& address) {
    return !address.is_unspecified() && !address.is_multicast() && (address.is_ipv4() || !address.is_link_local());
}

bool has_usable_addresses(const LiveTunnel& tunnel) {
    const TunnelOptions& options = tunnel.options;
    const IpAddress& peer = options.peer.address;
    if (tunnel.is_mbms_receiver || tunnel.is_mbms_sender) {
        if (options.type != TunnelType::normal || (tunnel.is_mbms_receiver && tunnel.is_mbms_sender)) return false;
    }
    if (peer.is_unspecified()) return !tunnel.sends();
    return (tunnel.is_mbms_sender || is_unicast(peer)) && peer.family() == options.local.address.family();
}

bool has_usable_values(const LiveTunnel& tunnel) {
    const TunnelOptions& options = tunnel.options;
    if (options.type > TunnelType::target_uplink || options.dscp > kMaxDscp || options.qfi > wire::kMaxQfi)
        return false;
    if (tunnel.is_mbms_receiver) return options.local.teid != 0 && !*options.echo;
    if (*options.echo && !is_unicast(options.peer.address)) return false;
    return options.interface.empty() && (tunnel.receives() || options.local.teid == 0);
}

/// A bearer has one tunnel of each type, but at a source one for each target.
bool has_twin(const Bearer& bearer, const TunnelOptions& options) {
    return options.type == TunnelType::normal || bearer.find_forwarding([&](const TunnelOptions& other) {
        return other.type == options.type && (is_target(other.type) || other.peer == options.peer);
    }) != nullptr;
}

}  // namespace

void check_options(const Options& options) {
    const auto& addresses = options.addresses;
    if (addresses.empty() || addresses.size() > kMaxAddresses)
        fail(ErrorCode::invalid, "a base station has 1 to {} addresses, not {}", kMaxAddresses, addresses.size());
    for (const IpAddress& address : addresses) {
        if (!is_unicast(address))
            fail(ErrorCode::invalid, "{} cannot be a base station's address; give a unicast one of this host", address);
        if (std::ranges::count(addresses, address) > 1) fail(ErrorCode::invalid, "{} is given twice", address);
    }
    const Limits& limits = options.limits;
    if (std::min({limits.operators, limits.sectors, limits.tunnels, limits.paths}) == 0)
        fail(ErrorCode::invalid, "the limits on operators, sectors, tunnels and paths must be above 0");
    if (limits.tunnels > 1U << kSlotBits || limits.held_bytes > kMaxHeldBytes)
        fail(ErrorCode::invalid, "the limits can be {} tunnels and {} held bytes at most", 1U << kSlotBits,
             kMaxHeldBytes);
    if (options.listening_port == 0) fail(ErrorCode::invalid, "the listening port cannot be 0");
    if (const auto fault = fault_of(options.settings); !fault.empty()) fail(ErrorCode::invalid, "{}", fault);
}

Engine::Engine(const Options& options, Network& network, Listener& listener)
    : options_(options),
      network_(network),
      listener_(listener),
      paths_(network),
      tunnels_(options.limits),
      pool_(options.limits.held_bytes) {
    const Settings& settings = options.settings;
    if (!network.use_source_ports(settings.first_source_port, settings.last_source_port))
        fail_errno(errno, "cannot bind any source port from {} to {}", settings.first_source_port,
                   settings.last_source_port);
    paths_.configure(settings);
    scheduled_.reserve(options.limits.tunnels);
    draining_.reserve(options.limits.tunnels);
    icmp_error_.reserve(kIpv6MinimumMtu);
}

Result<> Engine::configure(const Settings& settings) {
    if (!fault_of(settings).empty()) return Refusal::bad_value;
    const auto ports = [](const Settings& of) { return std::pair(of.first_source_port, of.last_source_port); };
    if (ports(settings) != ports(options_.settings)) {
        const auto used = network_.use_source_ports(settings.first_source_port, settings.last_source_port);
        if (!used) return used;
    }
    options_.settings = settings;
    paths_.configure(settings);
    return {};
}

std::optional<LocalId> Engine::local_for(const TunnelOptions& options) const {
    const auto found = std::ranges::find_if(options_.addresses, [&](const IpAddress& address) {
        if (!options.local.address.is_unspecified()) return address == options.local.address;
        return options.peer.address.is_unspecified() || address.family() == options.peer.address.family();
    });
    if (found == options_.addresses.end()) return std::nullopt;
    return found - options_.addresses.begin();
}

Result<LiveTunnel> Engine::plan(const TunnelOptions& options) const {
    LiveTunnel tunnel{.is_mbms_receiver = is_group(options.local.address),
                      .is_mbms_sender = is_group(options.peer.address),
                      .options = options};
    const bool is_normal = options.type == TunnelType::normal;
    tunnel.options.active = options.active.value_or(!is_source(options.type));
    tunnel.options.echo = options.echo.value_or(is_normal && tunnel.sends() && tunnel.receives());
    if (!tunnel.is_mbms_receiver) {
        const auto local = local_for(options);
        if (!local) return Refusal::bad_address;
        tunnel.local = *local;
        tunnel.options.local.address = options_.addresses[*local];
    }
    if (!has_usable_addresses(tunnel)) return Refusal::bad_address;
    if (!has_usable_values(tunnel)) return Refusal::bad_value;

    const Bearer* bearer = tunnels_.find(options.bearer);
    if (bearer == nullptr && !is_normal) return Refusal::unknown_bearer;
    if (bearer != nullptr && has_twin(*bearer, options)) return Refusal::duplicate_key;
    if (bearer != nullptr && !(bearer->normal->sends() && bearer->normal->receives())) return Refusal::wrong_state;
    if (const auto refusal = tunnels_.check_room(options.bearer).refusal()) return *refusal;
    return tunnel;
}

Result<> Engine::check_path_room(const Paths::Key& key, const Path* leaving) const {
    const bool frees_one = leaving != nullptr && leaving->tunnels == 1;
    if (paths_.all().size() < options_.limits.paths || paths_.all().contains(key) || frees_one) return {};
    return Refusal::too_many_paths;
}

Result<> Engine::claim_teid(LiveTunnel& tunnel) {
    Endpoint& local = tunnel.options.local;
    if (tunnel.is_mbms_receiver) {
        const auto joined = network_.join(local.address, tunnel.options.peer.address, tunnel.options.interface);
        if (!joined) return *joined.refusal();
        tunnel.local = joined.value();
    }
    if (local.teid == 0) local.teid = tunnels_.draw(tunnel.local, network_).value_or(0);
    if (local.teid == 0 || tunnels_.find(tunnel.local, local.teid) != nullptr) {
        if (tunnel.is_mbms_receiver) network_.leave(tunnel.local);
        return Refusal::duplicate_teid;
    }
    if (!tunnel.is_mbms_receiver) network_.steer(tunnel.local, local.teid, true);
    return {};
}

Result<TunnelId> Engine::create(const TunnelOptions& options) {
    const auto planned = plan(options);
    if (!planned) return *planned.refusal();
    LiveTunnel tunnel = planned.value();

    const Paths::Key path{tunnel.local, options.peer.address};
    const bool has_path = !tunnel.is_mbms_receiver && !options.peer.address.is_unspecified();
    if (has_path && !check_path_room(path)) return Refusal::too_many_paths;
    if (tunnel.receives()) {
        if (const auto refusal = claim_teid(tunnel).refusal()) return *refusal;
    }
    if (has_path) tunnel.path = &paths_.acquire(path, *tunnel.options.echo);

    LiveTunnel& added = tunnels_.add(std::move(tunnel), network_.now());
    enter_handover(added);
    return added.id;
}

void Engine::remove(LiveTunnel& tunnel) {
    leave_handover(tunnel);
    if (tunnel.path != nullptr) paths_.release(*tunnel.path, *tunnel.options.echo);
    if (tunnel.is_mbms_receiver) {
        network_.leave(tunnel.local);
    } else if (tunnel.receives()) {
        network_.steer(tunnel.local, tunnel.options.local.teid, false);
    }
    tunnels_.remove(tunnel, network_.now());
}

Result<> Engine::terminate(TunnelId id) {
    LiveTunnel* tunnel = tunnels_.find(id);
    if (tunnel == nullptr) return Refusal::unknown_tunnel;
    if (tunnel->options.type == TunnelType::normal) {
        const auto& forwarding = tunnel->bearer->forwarding;
        while (!forwarding.empty()) remove(*forwarding.back());
    }
    remove(*tunnel);
    return {};
}

Result<> Engine::set_peer(TunnelId id, const Endpoint& peer) {
    LiveTunnel* tunnel = tunnels_.find(id);
    if (tunnel == nullptr) return Refusal::unknown_tunnel;
    if (!tunnel->sends()) return Refusal::wrong_state;
    const bool is_usable = tunnel->is_mbms_sender ? is_group(peer.address) : is_unicast(peer.address);
    if (!is_usable || peer.address.family() != tunnel->options.local.address.family()) return Refusal::bad_address;
    const Paths::Key key{tunnel->local, peer.address};
    if (const auto room = check_path_room(key, tunnel->path); !room) return room;

    const bool echo = *tunnel->options.echo;
    paths_.release(*std::exchange(tunnel->path, &paths_.acquire(key, echo)), echo);
    tunnels_.set_peer(*tunnel, peer);
    return {};
}

Result<TunnelId> Engine::find(const BearerKey& key) const {
    const Bearer* bearer = tunnels_.find(key);
    if (bearer == nullptr) return Refusal::unknown_bearer;
    return bearer->normal->id;
}

Result<TunnelInfo> Engine::inspect(TunnelId id) const {
    const LiveTunnel* tunnel = tunnels_.find(id);
    if (tunnel == nullptr) return Refusal::unknown_tunnel;
    return TunnelInfo{.id = id,
                      .options = tunnel->options,
                      .received = tunnel->received,
                      .sent = tunnel->sent,
                      .dropped = tunnel->dropped,
                      .held = tunnel->bearer->held,
                      .mtu = tunnel->sends() ? mtu_of(*tunnel) : 0};
}

std::optional<TunnelInfo> Engine::next_tunnel(TunnelId after) const {
    const LiveTunnel* tunnel = tunnels_.after(after);
    if (tunnel == nullptr) return std::nullopt;
    return inspect(tunnel->id).value();
}

std::vector<PathInfo> Engine::paths() const {
    std::vector<PathInfo> list;
    for (const auto& [key, path] : paths_.all())
        list.push_back({options_.addresses[key.first], key.second, path.echo.state(), path.mtu, path.tunnels});
    return list;
}

Statistics Engine::statistics() const {
    Statistics statistics{.received = received_, .sent = sent_, .held_bytes = pool_.used(), .tunnels = tunnels_.size()};
    for (std::size_t reason = 0; reason < drops_.size(); ++reason)
        if (drops_[reason] != 0) statistics.drops[static_cast<Drop>(reason)] = drops_[reason];
    return statistics;
}

}  // namespace gtpgw::ran
