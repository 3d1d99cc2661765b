// All that Layer does, without I/O: the clock and the transport are handed in.
#pragma once

#include <exception>

#include "ctl/lib/ran/tunnels.hpp"

namespace gtpgw::ran {

/// Throws Error, naming what is wrong.
void check_options(const Options& options);

/// The methods without a comment are Layer's. Only receive() and service() call the listener.
class Engine {
public:
    /// Throws Error.
    Engine(const Options& options, Network& network, Listener& listener);

    // engine_control.cpp
    [[nodiscard]] const Settings& settings() const { return options_.settings; }
    Result<> configure(const Settings& settings);
    Result<TunnelId> create(const TunnelOptions& options);
    Result<> terminate(TunnelId id);
    Result<> set_peer(TunnelId id, const Endpoint& peer);
    [[nodiscard]] Result<TunnelId> find(const BearerKey& key) const;
    [[nodiscard]] Result<TunnelInfo> inspect(TunnelId id) const;
    [[nodiscard]] std::optional<TunnelInfo> next_tunnel(TunnelId after) const;
    [[nodiscard]] std::vector<PathInfo> paths() const;
    [[nodiscard]] Statistics statistics() const;

    // engine_handover.cpp
    Result<> set_active(TunnelId id, bool active);
    Result<> forward(const BearerKey& key, Direction direction, std::span<const std::uint8_t> packet,
                     std::optional<std::uint32_t> pdcp_number);
    Result<> end_forwarding(const BearerKey& key);
    Result<> start_hairpin(const BearerKey& key);
    Result<> start_delivery(const BearerKey& key);
    /// Releases some of the held packets whose turn has come, and runs the timers.
    void service();
    /// When service() should next be called. With a backlog, it should also be once there is room to send.
    [[nodiscard]] Time due() const;
    [[nodiscard]] bool has_backlog() const { return !scheduled_.empty(); }

    // engine_packets.cpp
    Result<> send(const BearerKey& key, std::span<const std::uint8_t> packet);
    void receive(const Arrival& arrival);
    /// An ICMP error has quoted one of our packets.
    void take_mtu_report(LocalId local, const IpAddress& peer, std::uint32_t mtu) {
        paths_.take_mtu_report({local, peer}, mtu);
    }
    /// Throws the first exception that the listener has thrown since the last call.
    void rethrow();

private:
    // engine_control.cpp
    Result<LiveTunnel> plan(const TunnelOptions& options) const;
    [[nodiscard]] std::optional<LocalId> local_for(const TunnelOptions& options) const;
    Result<> check_path_room(const Paths::Key& key, const Path* leaving = nullptr) const;
    Result<> claim_teid(LiveTunnel& tunnel);
    void remove(LiveTunnel& tunnel);

    // engine_handover.cpp
    void enter_handover(LiveTunnel& tunnel);
    void leave_handover(LiveTunnel& tunnel);
    void apply_active(LiveTunnel& tunnel, bool active);
    Result<> take_source_step(const BearerKey& key, bool Bearer::Source::* step);
    void take_end_marker(LiveTunnel& tunnel);
    void admit(LiveTunnel& from, Lane lane, const Packet& packet);
    void hold(LiveTunnel& from, Lane lane, const Packet& packet);
    void release(Bearer& bearer, Outlet outlet, const Packet& packet);
    void schedule(Bearer& bearer);
    void drain(TunnelId normal, std::size_t& budget);
    bool advance(Bearer& bearer);
    void expire(LiveTunnel& tunnel);

    // engine_packets.cpp
    void take_g_pdu(LiveTunnel& tunnel, const Arrival& arrival, const wire::GtpuMessage& message);
    void take_error_indication(const Arrival& arrival, const wire::GtpuMessage& message);
    void answer(const Arrival& arrival, std::uint16_t port, const wire::GtpuMessage& message);
    [[nodiscard]] bool may_complain(const Arrival& arrival);
    Result<> check_outgoing(LiveTunnel& tunnel, std::span<const std::uint8_t> packet);
    void report_too_big(LiveTunnel& tunnel, std::span<const std::uint8_t> packet);
    void transmit(LiveTunnel& tunnel, wire::GtpuType type, const Packet& packet);
    void drop(LiveTunnel* tunnel, Drop reason, std::uint64_t count = 1);
    void deliver(const Packet& packet);
    void indicate(const Indication& indication);
    void indicate(IndicationKind kind, const std::vector<TunnelId>& ids);

    static Indication about(const LiveTunnel& tunnel, IndicationKind kind);
    static std::uint32_t mtu_of(const LiveTunnel& tunnel);

    Options options_;
    Network& network_;
    Listener& listener_;
    Paths paths_;
    Tunnels tunnels_;
    HoldPool pool_;
    std::vector<TunnelId> scheduled_;  ///< The normal tunnels of bearers that may have something to release.
    std::vector<TunnelId> draining_;
    bool has_work_ = false;  ///< Whether any of them can go on without more room to send.
    std::vector<std::uint8_t> icmp_error_;
    AnswerLimit complaints_;
    Traffic received_;
    Traffic sent_;
    std::array<std::uint64_t, static_cast<std::size_t>(Drop::send_failed) + 1> drops_{};
    std::exception_ptr thrown_;
};

}  // namespace gtpgw::ran
