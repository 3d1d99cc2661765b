// Sends in pieces what XDP has finished but found too big: the outer packet on a path, the subscriber's on the core
// side.
#include <random>

#include "ctl/daemon/features.hpp"
#include "ctl/wire/bytes.hpp"
#include "ctl/wire/ip.hpp"

namespace gtpgw::daemon {
namespace {

class Fragmenter final : public core::Feature {
public:
    explicit Fragmenter(Plane& plane) : plane_(plane) {
        for (const auto reason : {GTPGW_PUNT_PATH_FRAGMENT, GTPGW_PUNT_CORE_FRAGMENT}) {
            plane.on_punt(reason,
                          [this](const gtpgw_punt& punt, std::span<const std::uint8_t> frame) { send(punt, frame); });
        }
    }

private:
    void send(gtpgw_punt punt, std::span<const std::uint8_t> frame) {
        // Each path counts its own ids, so that one comes round again as late as possible (RFC 4963).
        std::uint32_t& id = ids_.try_emplace(punt.path, random_()).first->second;
        const auto fragments = wire::fragment_ip(frame.subspan(wire::kEthernetHeaderSize), punt.detail, ++id);
        if (fragments.empty()) return plane_.datapath.count(GTPGW_DROP_too_big);
        plane_.datapath.count(GTPGW_TALLY_fragmented);

        punt.reason = punt.reason == GTPGW_PUNT_PATH_FRAGMENT ? GTPGW_PUNT_PATH_NEIGHBOUR : GTPGW_PUNT_CORE_NEIGHBOUR;
        for (const std::vector<std::uint8_t>& fragment : fragments) {
            frame_.assign(frame.begin(), frame.begin() + wire::kEthernetHeaderSize);
            wire::append_bytes(frame_, fragment);
            punt.ifindex != 0 ? plane_.refeeder.transmit(punt.ifindex, punt.vlan, frame_)
                              : plane_.routing.send(punt, frame_);
        }
    }

    Plane& plane_;
    std::map<core::PathId, std::uint32_t> ids_;
    std::minstd_rand random_{std::random_device()()};
    std::vector<std::uint8_t> frame_;
};

}  // namespace

std::unique_ptr<core::Feature> make_fragmenter(const FeatureContext& context) {
    return std::make_unique<Fragmenter>(context.plane);
}

}  // namespace gtpgw::daemon
