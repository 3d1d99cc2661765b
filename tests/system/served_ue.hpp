// A real UE for the lab: a second gateway in `ran` is its base station, and `ran`'s own stack uses the tunnel.
#pragma once

#include <fmt/format.h>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

inline constexpr DualAddress served_ue{"10.45.0.2", "fd00:45:0:2::2"};

class ServedUe {
public:
    /// The lab's gateway is attached. `near` is the base station's end of the tunnel.
    explicit ServedUe(Lab& lab, const std::string& attach_options = "", Family outer = Family::ipv4,
                      const DualAddress& near = addresses::peer)
        : station(lab.ran) {
        lab.peer_socket.reset();
        const std::string shared = fmt::format("--ue {} fd00:45:0:2::/64", served_ue.ipv4);
        session = lab.gateway.add_session(fmt::format("--peer {} --peer-teid 77 {}", near.text(outer), shared));
        station.run("attach --access eth0 --device ue0 --max-sessions 16 " + attach_options);
        station.run("config set echo.interval 0");
        station.run("network set default --serving");
        station.run(fmt::format("session add --teid 77 --peer {} --peer-teid {} {}", addresses::local.text(outer),
                                session.teid, shared));
        lab.ran.ip(fmt::format("address add {} dev ue0\naddress add {} dev ue0 nodad", served_ue.ipv4, served_ue.ipv6));
        for (const char* far : {"203.0.113.0/24", "3fff:1::/64", "10.45.0.1", "fd00:45::1"})
            lab.ran.ip(fmt::format("route add {} dev ue0", far));
    }

    Gateway station;
    SessionInfo session;
};

}  // namespace gtpgw::test
