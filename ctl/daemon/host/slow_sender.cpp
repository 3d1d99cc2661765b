#include "ctl/daemon/host/slow_sender.hpp"

namespace gtpgw::daemon {

SlowSender::SlowSender(net::Neighbours& neighbours, loader::Datapath& datapath)
    : neighbours_(neighbours), datapath_(datapath) {}

SlowSender::~SlowSender() {
    count(GTPGW_DROP_no_neighbour, held_.expire(std::chrono::steady_clock::time_point::max()));
}

void SlowSender::send(const Adjacency& adjacency, std::span<const std::uint8_t> frame) {
    const net::NeighbourKey& neighbour = adjacency.neighbour;
    if (const auto mac = neighbours_.find(neighbour)) {
        on_neighbour_changed(neighbour);  // Older frames go first.
        transmit(adjacency.egress, *mac, frame);
        return;
    }
    const bool is_first = !held_.waits_for(neighbour);
    if (!held_.hold(neighbour, {adjacency.egress, {frame.begin(), frame.end()}, std::chrono::steady_clock::now()})) {
        datapath_.count(GTPGW_DROP_slow_path_full);
    } else if (is_first) {
        neighbours_.use(neighbour);
    }
}

void SlowSender::on_neighbour_changed(const net::NeighbourKey& neighbour) {
    const auto mac = held_.waits_for(neighbour) ? neighbours_.find(neighbour) : std::nullopt;
    if (!mac) return;
    for (const net::HeldFrame& frame : held_.release(neighbour)) transmit(frame.egress, *mac, frame.bytes);
}

void SlowSender::expire() {
    count(GTPGW_DROP_no_neighbour, held_.expire(std::chrono::steady_clock::now()));
    for (const net::NeighbourKey& neighbour : held_.awaited()) neighbours_.use(neighbour);
}

void SlowSender::transmit(const net::Egress& egress, const MacAddress& destination,
                          std::span<const std::uint8_t> frame) {
    if (!frame_socket_.send(egress, destination, frame)) datapath_.count(GTPGW_DROP_send_failed);
}

void SlowSender::count(gtpgw_drop reason, std::size_t frames) {
    for (std::size_t counted = 0; counted < frames; ++counted) datapath_.count(reason);
}

}  // namespace gtpgw::daemon
