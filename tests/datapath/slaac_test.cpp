// Linux as the UE. The test is its modem and base station, between a TUN device and the tunnel.
#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

Descriptor open_tun(const Namespace& host, const std::string& name) {
    const Namespace::Visit visit(host);
    Descriptor tun(static_cast<int>(checked(open("/dev/net/tun", O_RDWR | O_CLOEXEC), "open /dev/net/tun")));
    ifreq request{};
    request.ifr_flags = IFF_TUN | IFF_NO_PI;
    name.copy(request.ifr_name, IFNAMSIZ - 1);
    checked(ioctl(tun.get(), TUNSETIFF, &request), "TUNSETIFF");
    return tun;
}

class Slaac : public DatapathTest {
protected:
    /// Carries what waits in either direction.
    static void pump(const Descriptor& tun, const SessionInfo& session) {
        while (readable(tun.get(), {})) {
            Bytes packet(2000);
            packet.resize(checked(read(tun.get(), packet.data(), packet.size()), "read the TUN device"));
            lab().access.send_ip(tunnelled(session, packet));
        }
        for (const Bytes& frame : lab().access.drain()) {
            const Bytes packet = gtp_payload_of(slice(Packet::parse(ip_packet_of(frame).value()).payload, 8));
            checked(write(tun.get(), packet.data(), packet.size()), "write the TUN device");
        }
    }
};

TEST_F(Slaac, ALinuxUeConfiguresItselfAndReachesAServer) {
    if (access("/dev/net/tun", W_OK) != 0) GTEST_SKIP() << "there is no /dev/net/tun";
    const SessionInfo session = lab().gateway.add_session("--peer 192.0.2.2 --peer-teid 9 --ue fd00:45:0:77::/64");
    const Namespace ue("ue");
    const Descriptor tun = open_tun(ue, "modem");
    ue.sysctl("net/ipv6/conf/modem/accept_ra", "2");
    ue.sysctl("net/ipv6/conf/modem/router_solicitations", "3");
    ue.ip("link set modem up");

    const auto pumping_until = [&](const std::function<bool()>& condition) {
        return eventually([&] {
            pump(tun, session);
            return condition();
        });
    };
    ASSERT_TRUE(pumping_until([&] {
        return ue.run("ip -6 address show scope global -tentative").find("fd00:45:0:77:") != std::string::npos;
    }));
    const std::string route = ue.run("ip -6 route show default");
    EXPECT_NE(route.find("via fe80::1"), std::string::npos) << route;
    EXPECT_NE(route.find("mtu 1464"), std::string::npos) << route;

    const Process ping = ue.start(std::string("ping -c 1 -W 10 ") + addresses::server.ipv6);
    EXPECT_TRUE(pumping_until([&] { return ping.out().find("1 received") != std::string::npos; })) << ping.out();
    lab().core.drain();
}

}  // namespace
}  // namespace gtpgw::test
