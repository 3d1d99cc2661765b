// The IPv6 router of the sessions that no control plane owns.
#include <algorithm>

#include "ctl/core/compile.hpp"
#include "ctl/plane/features.hpp"
#include "ctl/wire/discovery.hpp"
#include "ctl/wire/ip.hpp"

namespace gtpgw::plane {
namespace {

/// Hosts do not ask again before their router's lifetime ends, so every session is told well within it. The first round
/// comes sooner, in case the controller restarts often.
constexpr std::chrono::seconds kBetweenRounds{wire::kRouterLifetime / 4};
constexpr std::chrono::minutes kBeforeFirstRound{30};
constexpr std::chrono::milliseconds kBetweenSlices{100};
constexpr unsigned kAdvertisementsPerSlice = 200;

class Advertiser final : public state::Feature {
public:
    explicit Advertiser(const FeatureContext& context)
        : loop_(context.loop),
          plane_(context.plane),
          timer_(loop_.after(kBeforeFirstRound, [this] { advertise_from(0); })) {
        plane_.on_punt(GTPGW_PUNT_SOLICITATION, [this](const gtpgw_punt& punt, std::span<const std::uint8_t> frame) {
            answer(punt.session, frame.subspan(wire::kEthernetHeaderSize));
        });
    }

private:
    [[nodiscard]] std::optional<wire::Advertised> advertised_to(const Session& session) const {
        const Network& network = plane_.gateway.networks.get(session.network);
        const Tunnel& tunnel = session.tunnels.front();
        if (session.ue.empty() || session.ue.back().address.is_ipv4() || !session.owner.empty() || network.serving ||
            !tunnel.peer)
            return std::nullopt;

        wire::Advertised advertised{.prefix = session.ue.back()};
        std::ranges::remove_copy_if(network.dns, std::back_inserter(advertised.dns), &IpAddress::is_ipv4);
        const std::uint32_t path_mtu =
            plane_.routing.status_of({.id = plane_.gateway.paths.id(tunnel.source, tunnel.peer->address)}).mtu;
        const std::size_t gtp = tunnel.qfi ? 16 : tunnel.sequence ? 12 : 8;
        const std::size_t overhead = wire::ip_header_size(tunnel.source.family()) + wire::kUdpHeaderSize + gtp;
        if (path_mtu > overhead) advertised.mtu = path_mtu - overhead;
        return advertised;
    }

    /// It is downlink like any other, and so passes the session's rules, though its destination is not the UE's
    /// address.
    void send(const Session& session, std::span<const std::uint8_t> packet) {
        const core::NetworkId network = plane_.gateway.networks.space(session.network).id();
        const IpPrefix& prefix = session.ue.back();
        const gtpgw_key key = core::is_unit(prefix) ? core::downlink_key(network, prefix.address)
                                                    : core::session_key(network, session.id);
        plane_.reinjector.from_core(
            {.id = key.id, .network = network, .kind = key.kind, .flags = GTPGW_REINJECT_KEEPS_TTL}, packet);
    }

    void answer(SessionId id, std::span<const std::uint8_t> solicitation) {
        const auto session = plane_.gateway.sessions.find(id);
        const auto advertised = session ? advertised_to(*session) : std::nullopt;
        const auto reply = advertised
                               ? wire::answer_solicitation(solicitation, *advertised,
                                                           plane_.gateway.networks.get(session->network).gateways)
                               : std::nullopt;
        if (!reply) return plane_.datapath.count(GTPGW_DROP_not_routable);
        send(*session, *reply);
        plane_.datapath.count(GTPGW_TALLY_solicitations_answered);
    }

    void advertise_from(SessionId first) {
        unsigned seen = 0;
        SessionId next = 0;
        plane_.gateway.sessions.scan(first, [&](Session&& session) {
            if (const auto advertised = advertised_to(session)) send(session, wire::router_advertisement(*advertised));
            if (++seen == kAdvertisementsPerSlice) next = session.id + 1;
            return seen < kAdvertisementsPerSlice;
        });
        timer_ = loop_.after(next != 0 ? kBetweenSlices : kBetweenRounds, [this, next] { advertise_from(next); });
    }

    net::Loop& loop_;
    Plane& plane_;
    net::Loop::Handle timer_;
};

}  // namespace

std::unique_ptr<state::Feature> make_advertiser(const FeatureContext& context) {
    return std::make_unique<Advertiser>(context);
}

}  // namespace gtpgw::plane
