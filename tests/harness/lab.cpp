#include "tests/harness/lab.hpp"

#include <fmt/format.h>

namespace gtpgw::test {
namespace {

std::vector<std::string> on_link(const DualAddress& address) {
    return {address.text(Family::ipv4) + "/24", address.text(Family::ipv6) + "/64"};
}

void fix_neighbour(const Namespace& host, const std::string& interface, const DualAddress& who, const MacAddress& mac) {
    host.ip(fmt::format("neighbour replace {0} dev {2} lladdr {3}\nneighbour replace {1} dev {2} lladdr {3}", who.ipv4,
                        who.ipv6, interface, to_string(mac)));
}

void route_by_default(const Namespace& host, const DualAddress& router) {
    host.ip(fmt::format("route add 0.0.0.0/0 via {}\nroute add ::/0 via {}", router.ipv4, router.ipv6));
}

}  // namespace

LabPort::LabPort(const Namespace& far, const Namespace& host, const std::string& interface)
    : Wire(far, "eth0"), inward{host.mac(interface), far.mac("eth0")} {}

Bytes LabPort::receive_ip() {
    const Bytes frame = receive();
    Bytes packet = ip_packet_of(frame).value();
    EXPECT_TRUE(same_bytes(frame, inward.reversed().carrying(packet)));
    return packet;
}

LabNetwork::LabNetwork(const LabOptions& options) {
    link({host, "access", on_link(addresses::local), false}, {ran, "eth0", on_link(addresses::peer)},
         options.access_mtu);
    link({host, "core", on_link(addresses::core), false}, {internet, "eth0", on_link(addresses::router)},
         options.core_mtu);
    host.sysctl("net/ipv4/ip_forward", "1");
    host.sysctl("net/ipv6/conf/all/forwarding", "1");
    route_by_default(host, addresses::router);
    route_by_default(internet, addresses::core);
    internet.ip(
        fmt::format("address add {} dev lo\naddress add {} dev lo", addresses::server.ipv4, addresses::server.ipv6));
    if (options.fixed_neighbours) {
        fix_neighbour(host, "access", addresses::peer, ran.mac("eth0"));
        fix_neighbour(host, "core", addresses::router, internet.mac("eth0"));
    }
}

void Lab::attach(const std::string& options) const {
    const char* const mode = std::getenv("GTPGW_LAB_MODE");
    const bool adds_mode = mode != nullptr && options.find("--mode") == std::string::npos;
    attach_by(fmt::format("{} {} {}", usual_attach, options, adds_mode ? std::string("--mode ") + mode : ""));
}

void Lab::attach_by(const Command& command) const {
    gateway.run(command);
    gateway.run("config set echo.interval 0");
    gateway.run("network set default --pool 10.45.0.0/16 fd00:45::/48");
}

void Lab::lose_power() const {
    gateway.kill_controller();
    gateway.lose_runtime_folder();
    host.ip("link set dev access xdpdrv off\nlink set dev core xdpdrv off");
    for (const char* name : {"access", "core", "lo"}) host.attempt(fmt::format("tc qdisc del dev {} clsact", name));
}

SessionInfo Lab::add_session(Family outer, const std::string& options) const {
    static std::uint32_t peer_teid = 0xa1b2'0000;
    const bool addressed = options.find("--ue") != std::string::npos || options.find("--type") != std::string::npos;
    return gateway.add_session(fmt::format("--peer {} --peer-teid {} {} {}", addresses::peer.text(outer), ++peer_teid,
                                           addressed ? "" : "--type ipv4v6", options));
}

testing::AssertionResult Lab::carries_uplink(const SessionInfo& session, Family inner) {
    const Ip header = from_ue(session, inner);
    access.send_ip(tunnelled(session, header.datagram()));
    const auto frame = core.poll(patience);
    if (!frame) return testing::AssertionFailure() << "nothing came out on the core link";
    return same_bytes(*frame, core.inward.reversed().carrying(header.routed().datagram()));
}

testing::AssertionResult Lab::carries_downlink(const SessionInfo& session, Family inner) {
    const Ip header = to_ue(session, inner);
    core.send_ip(header.datagram());
    const auto frame = access.poll(patience);
    if (!frame) return testing::AssertionFailure() << "nothing came out on the access link";
    const Packet outer = Packet::parse(ip_packet_of(*frame).value());
    const Bytes message = slice(outer.payload, 8);
    if (outer.ip.destination != session.peer || number_at(message, 4, 4) != session.peer_teid) {
        return testing::AssertionFailure() << "the frame is not in the session's tunnel: " << to_hex(*frame);
    }
    return same_bytes(gtp_payload_of(message), header.routed().datagram());
}

testing::AssertionResult Lab::carries(const SessionInfo& session, Family inner) {
    const auto uplink = carries_uplink(session, inner);
    return uplink ? carries_downlink(session, inner) : uplink;
}

Counters round_trips(std::uint64_t count) {
    return {{"uplink.packets", count},
            {"uplink.bytes", 100 * count},
            {"downlink.packets", count},
            {"downlink.bytes", 100 * count}};
}

Bytes tunnelled(const SessionInfo& session, const Bytes& inner) {
    return Ip{session.peer, session.local}.carrying(Udp{gtpu_port, gtpu_port},
                                                    Gtp{.teid = session.teid}.carrying(inner));
}

}  // namespace gtpgw::test
