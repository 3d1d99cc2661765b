#include "tools/ran/handover/station.hpp"

namespace gtpgw::tools {
namespace {

/// The count with this sequence number that is closest to `near`.
Count count_of(std::uint32_t number, Count near) {
    const Count ahead = (number - near) & kSequenceMask;
    return near + ahead - (ahead > kSequenceMask / 2 ? kSequenceMask + 1 : 0);
}

}  // namespace

Station::Station(const IpAddress& address, const std::string& xdp_interface) {
    // No handover may end by a timeout here, however busy the machine is.
    const ran::Options options{.addresses = {address}, .settings = {.housekeeping_timeout = std::chrono::minutes(5)}};
    layer_ = xdp_interface.empty() ? std::make_unique<ran::Layer>(options, *this)
                                   : std::make_unique<ran::Layer>(options, ran::XdpOptions{xdp_interface}, *this);
}

ran::TunnelInfo Station::open(ran::TunnelType type, const Endpoint& peer, Teid teid) {
    const auto tunnel = layer_->create(
        {.bearer = bearer_, .type = type, .local = {.teid = teid}, .peer = peer, .long_pdcp_numbers = true});
    return layer_->inspect(tunnel.value()).value();
}

Endpoint Station::connect(const Endpoint& core, Teid teid) {
    ++bearer_.rnti;
    return open(ran::TunnelType::normal, core, teid).options.local;
}

void Station::release() {
    layer_->terminate(layer_->find(bearer_).value()).value();
    downlink_ = {};
    uplink_ = {};
}

Admission Station::admit(const Endpoint& core) {
    is_complete_ = false;
    return {connect(core), open(ran::TunnelType::target_downlink).options.local,
            open(ran::TunnelType::target_uplink).options.local};
}

void Station::welcome(const PdcpStatus& status) {
    downlink_.next = status.next_downlink;
    uplink_.next = status.next_uplink;
    layer_->start_delivery(bearer_).value();
}

void Station::forget_forwarding() {
    for (auto tunnel = layer_->next_tunnel(); tunnel; tunnel = layer_->next_tunnel(tunnel->id))
        if (tunnel->options.type != ran::TunnelType::normal) layer_->terminate(tunnel->id).value();
}

PdcpStatus Station::hand_over(const Endpoint& downlink_forwarding, const Endpoint& uplink_forwarding) {
    is_complete_ = false;
    layer_->set_active(open(ran::TunnelType::source_downlink, downlink_forwarding).id, true).value();
    layer_->set_active(open(ran::TunnelType::source_uplink, uplink_forwarding).id, true).value();
    for (const auto& [count, packet] : downlink_.unacknowledged)
        layer_->forward(bearer_, ran::Direction::downlink, packet, count & kSequenceMask).value();
    for (const auto& [count, packet] : uplink_.waiting)
        layer_->forward(bearer_, ran::Direction::uplink, packet, count & kSequenceMask).value();
    layer_->end_forwarding(bearer_).value();
    layer_->start_hairpin(bearer_).value();
    return {downlink_.next, uplink_.next};
}

void Station::take_uplink(Count count, const Bytes& packet) {
    uplink_.take(count, packet, [this](const Bytes& due) { layer_->send(bearer_, due).value(); });
}

void Station::on_packet(const ran::Packet& packet) {
    const Bytes bytes(packet.data.begin(), packet.data.end());
    if (packet.direction == ran::Direction::uplink) {
        ++forwarded_.uplink;
        return take_uplink(count_of(packet.pdcp_number.value(), uplink_.next), bytes);
    }
    if (packet.kind == ran::PacketKind::handover) ++(packet.pdcp_number ? forwarded_.numbered : forwarded_.unnumbered);
    // A packet without a number gets the next, so PDCP cannot mend the library's order of those.
    downlink_.unacknowledged[packet.pdcp_number ? count_of(*packet.pdcp_number, downlink_.next) : downlink_.next++] =
        bytes;
}

void Station::on_indication(const ran::Indication& indication) {
    using enum ran::IndicationKind;
    if (indication.kind == error_indication) throw std::runtime_error("a peer does not know one of its tunnels");
    if (indication.kind == handover_complete) is_complete_ = true;
}

}  // namespace gtpgw::tools
