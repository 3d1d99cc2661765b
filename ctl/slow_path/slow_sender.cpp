#include "ctl/slow_path/slow_sender.hpp"

#include "ctl/wire/bytes.hpp"
#include "ctl/wire/ip.hpp"
#include "ctl/wire/udp_packet.hpp"

namespace gtpgw::slow_path {
namespace {

constexpr std::chrono::milliseconds kExpiryTick{500};

}  // namespace

SlowSender::SlowSender(net::Loop& loop, host::Routing& routing, tables::Datapath& datapath, HeldCounts& counts,
                       Retry retry)
    : routing_(routing),
      datapath_(datapath),
      counts_(counts),
      retry_(std::move(retry)),
      tick_(loop.every(kExpiryTick, [this] { expire(); })) {
    routing_.before_hop_changes([this](const net::NeighbourKey& neighbour) { release(neighbour); });
    drop_all_counted();  // They have died with the last controller.
}

SlowSender::~SlowSender() {
    routing_.before_hop_changes({});
    drop_all_counted();
}

void SlowSender::drop_all_counted() {
    datapath_.count(GTPGW_DROP_controller_stopped, counts_.of(HeldCounts::kForNeighbours));
    counts_.set(HeldCounts::kForNeighbours, 0);
}

void SlowSender::send(const tables::Datapath::RunResult& result, const gtpgw_reinjection& how,
                      std::span<const std::uint8_t> arrival) {
    const gtpgw_departure& departure = *result.departure;
    const gtpgw_hop& hop = departure.hop;
    const bool is_direct = hop.kind == GTPGW_HOP_DIRECT;
    const bool to_core = departure.network != 0;
    net::HeldFrames& held = to_core ? core_held_ : access_held_;
    // The kernel's FIB knows a neighbour before we hear of it, so on the core side even a direct hop may have a queue.
    const std::optional<host::Adjacency> next = to_core || !is_direct ? routing_.adjacency(departure) : std::nullopt;
    const bool is_behind_others = next && departure.may_wait != 0 && held.waits_for(next->neighbour);

    if (is_direct && !is_behind_others) {
        return transmit(result, {.ifindex = hop.ifindex, .vlan = hop.vlan, .source = std::to_array(hop.source)},
                        std::to_array(hop.destination));
    }
    if (!next) {
        return !to_core && routing_.has_route(departure.path) ? send_through_stack(result.frame)
                                                              : datapath_.count(GTPGW_DROP_no_route);
    }
    if (const auto mac = is_behind_others ? std::nullopt : routing_.neighbours().find(next->neighbour))
        return transmit(result, next->egress, *mac);
    hold(held, next->neighbour,
         {departure.session, how, {arrival.begin(), arrival.end()}, std::chrono::steady_clock::now()});
}

void SlowSender::transmit(const tables::Datapath::RunResult& result, const net::Egress& egress,
                          const MacAddress& destination) {
    const bool sent = result.departure->in_fragments != 0
                          ? transmit_fragments(result, egress, destination)
                          : socket_.send(egress, destination, result.frame, &datapath_.receipt());
    sent ? datapath_.count_sent() : datapath_.count(GTPGW_DROP_send_failed);
}

/// Cuts up the outer packet on a path, and the subscriber's on the core side. It has left when its last piece has.
bool SlowSender::transmit_fragments(const tables::Datapath::RunResult& result, const net::Egress& egress,
                                    const MacAddress& destination) {
    // Each path counts its own ids, so that one comes round again as late as possible (RFC 4963).
    std::uint32_t& id = fragment_ids_.try_emplace(result.departure->path, random_()).first->second;
    const auto pieces =
        wire::fragment_ip(result.frame.subspan(wire::kEthernetHeaderSize), result.departure->hop.mtu, ++id);
    if (pieces.empty()) return false;
    for (const std::vector<std::uint8_t>& piece : pieces) {
        fragment_.assign(result.frame.begin(), result.frame.begin() + wire::kEthernetHeaderSize);
        wire::append_bytes(fragment_, piece);
        if (!socket_.send(egress, destination, fragment_, &piece == &pieces.back() ? &datapath_.receipt() : nullptr))
            return false;
    }
    datapath_.count(GTPGW_TALLY_fragmented);
    return true;
}

void SlowSender::send_through_stack(std::span<const std::uint8_t> frame) {
    const auto udp = wire::decode_udp(frame.subspan(wire::kEthernetHeaderSize));
    const bool sent = udp && routing_.stack().send(udp->ends.source, udp->ends.destination, udp->ends.destination_port,
                                                   udp->payload, udp->ends.tos, &datapath_.receipt());
    sent ? datapath_.count_sent() : datapath_.count(GTPGW_DROP_send_failed);
}

void SlowSender::hold(net::HeldFrames& held, const net::NeighbourKey& neighbour, net::HeldFrame frame) {
    // The cell of the rule that has released it may be another's by the time that it leaves.
    if (std::exchange(frame.reinjection.rule, 0) != 0) frame.reinjection.flags |= GTPGW_REINJECT_RELEASED;
    const bool is_first = !held.waits_for(neighbour);
    if (!held.hold(neighbour, std::move(frame))) return datapath_.count(GTPGW_DROP_slow_path_full);
    counts_.set(HeldCounts::kForNeighbours, counts_.of(HeldCounts::kForNeighbours) + 1);
    if (is_first) routing_.neighbours().use(neighbour);
}

void SlowSender::forget(std::size_t frames) {
    counts_.set(HeldCounts::kForNeighbours, counts_.of(HeldCounts::kForNeighbours) - frames);
}

void SlowSender::release(const net::NeighbourKey& neighbour) {
    for (net::HeldFrames* held : {&access_held_, &core_held_}) {
        if (!held->waits_for(neighbour) || !routing_.neighbours().find(neighbour)) continue;
        datapath_.in_batch([&] {
            for (const net::HeldFrame& frame : held->release(neighbour)) {
                forget(1);
                retry_(frame.reinjection, frame.bytes);
            }
        });
    }
}

void SlowSender::expire() {
    for (net::HeldFrames* held : {&access_held_, &core_held_}) {
        const std::size_t expired = held->expire(std::chrono::steady_clock::now());
        datapath_.count(GTPGW_DROP_no_neighbour, expired);
        forget(expired);
        for (const net::NeighbourKey& neighbour : held->awaited()) {
            routing_.neighbours().use(neighbour);
            release(neighbour);
        }
    }
}

}  // namespace gtpgw::slow_path
