// What a gateway is set up to do, read from its pinned maps so that no controller is needed.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "ctl/net/host.hpp"
#include "loader/pinned_maps.hpp"

namespace gtpgw::monitor {

struct NetworkSetup {
    std::string name;  ///< Only the controller knows it; see label().
    std::uint32_t id = 0;
    std::uint32_t ifindex = 0;  ///< The interface that carries the program, with
    std::uint16_t vlan = 0;     ///< this tag.
    std::uint32_t routed_ifindex = 0;
    std::uint32_t table = 0;
    bool has_device = false;
    bool is_serving = false;
    bool is_ethernet = false;
    bool has_nat = false;
    std::vector<IpPrefix> nat_pools;  ///< The public addresses on its link that the host does not have.
    std::vector<IpPrefix> pools;
    std::map<Family, IpAddress> samples;  ///< In each family that it has UEs or a pool of, an address of one.
    std::uint64_t uplink_packets = 0;     ///< Of the sessions that it has now.
    std::uint64_t downlink_packets = 0;

    [[nodiscard]] std::string label() const { return name.empty() ? "network " + std::to_string(id) : name; }
};

struct PathEnds {
    IpAddress local;
    IpAddress peer;
    bool is_through_kernel = false;  ///< Its packets enter the kernel from lo.
};

struct Setup {
    std::vector<gtpgw_refusal> refusals;  ///< Of what subscribers sent to the host in the last minute.
    std::vector<gtpgw_port> ports;        ///< Without those of the slaves of bonds.
    std::set<std::uint32_t> receivers;    ///< The links that have a port, slaves included.
    std::set<std::uint32_t> xdp_targets;  ///< The links that a next hop has XDP send to.
    std::array<std::uint32_t, 2> segmenter{};
    std::vector<NetworkSetup> networks;
    std::vector<PathEnds> paths;
    std::uint16_t gtp_port = 0;
    Statistics statistics;
};

/// Its time grows with the size of the tables.
Setup read_setup(const loader::PinnedMaps& pins, const net::Host& host);

}  // namespace gtpgw::monitor
