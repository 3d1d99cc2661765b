// The GTP-U layer of an eNodeB or gNodeB, between its control plane, its PDCP and the network.
// docs/reference/base-station.md is the manual.
#pragma once

#include <memory>

#include <gtpgw/ran/options.hpp>
#include <gtpgw/ran/result.hpp>
#include <gtpgw/ran/statistics.hpp>
#include <gtpgw/ran/tunnel.hpp>

namespace gtpgw::ran {

class Transport;

/// For one thread at a time. It starts no thread, takes no lock and never blocks.
class Layer {
public:
    /// Over UDP sockets, which needs no privilege. The listener must outlive the layer. Throws Error.
    Layer(const Options& options, Listener& listener);
    /// Over AF_XDP on one interface, and over UDP sockets for all else. Link with gtpgw::ran_xdp. Throws Error.
    Layer(const Options& options, const XdpOptions& xdp, Listener& listener);
    Layer(const Layer&) = delete;
    Layer& operator=(const Layer&) = delete;
    ~Layer();

    // The event loop.

    /// Readable whenever poll() has work: packets in or out, or a timer.
    [[nodiscard]] int fd() const;
    /// Does a bounded amount of that work. If the listener throws, finishes it and then throws the first exception.
    void poll();
    /// Sends queued packets now, rather than in the next poll().
    void flush();

    [[nodiscard]] Settings settings() const;
    Result<> configure(const Settings& settings);

    // Tunnels.

    Result<TunnelId> create(const TunnelOptions& options);
    Result<> terminate(TunnelId tunnel);
    /// Activating a source's tunnel starts the handover, and deactivates the other targets' tunnels of its type.
    Result<> set_active(TunnelId tunnel, bool active);
    /// Where the tunnel sends from now on.
    Result<> set_peer(TunnelId tunnel, const Endpoint& peer);

    /// The bearer's normal tunnel.
    [[nodiscard]] Result<TunnelId> find(const BearerKey& bearer) const;
    [[nodiscard]] Result<TunnelInfo> inspect(TunnelId tunnel) const;
    /// The tunnel after this one, which may have been removed. A walk visits each tunnel that stays exactly once.
    [[nodiscard]] std::optional<TunnelInfo> next_tunnel(TunnelId after = {}) const;
    [[nodiscard]] std::vector<PathInfo> paths() const;
    [[nodiscard]] Statistics statistics() const;

    // From PDCP. Packets are copied.

    /// To the core, or to an MBMS sender's group.
    Result<> send(const BearerKey& bearer, std::span<const std::uint8_t> packet);
    /// To the active target: a downlink packet that the UE has not acknowledged, or an uplink one that is out of order.
    Result<> forward(const BearerKey& bearer, Direction direction, std::span<const std::uint8_t> packet,
                     std::optional<std::uint32_t> pdcp_number);
    /// PDCP's local end mark: it has no more downlink packets to forward.
    Result<> end_forwarding(const BearerKey& bearer);

    // From the control plane, during a handover.

    /// At the source: after the end mark, what comes from the core follows to the target, and last its End Marker.
    Result<> start_hairpin(const BearerKey& bearer);
    /// At the target: the UE has arrived.
    Result<> start_delivery(const BearerKey& bearer);

private:
    struct State;

    Layer(std::unique_ptr<Transport> transport, const Options& options, Listener& listener);

    std::unique_ptr<State> state_;
};

}  // namespace gtpgw::ran
