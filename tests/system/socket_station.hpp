// A base station with one real UE, made of a UDP socket and a TUN device. Its G-PDUs leave through the kernel's stack,
// with whatever offloads the link has, and the kernel verifies the checksums of all that it receives.
#pragma once

#include <fcntl.h>
#include <fmt/format.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include <thread>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

class SocketStation {
public:
    /// The UE is `ran`'s own stack, which then reaches the server through the session's tunnel.
    SocketStation(const Namespace& ran, const SessionInfo& session)
        : session_(session), socket_(ran, {session.peer, gtpu_port}), device_(open_device(ran)) {
        ran.ip("link set ue0 mtu 1400 addrgenmode none\nlink set ue0 up");
        for (const Family family : both_families) {
            ran.ip(fmt::format("address add {} dev ue0 {}\nroute add {} dev ue0", session.address(family).to_string(),
                               family == Family::ipv6 ? "nodad" : "", addresses::server.text(family)));
        }
    }

private:
    static constexpr Duration kTurn{20};

    static Descriptor open_device(const Namespace& ran) {
        const Namespace::Visit visit(ran);
        Descriptor device(static_cast<int>(checked(open("/dev/net/tun", O_RDWR | O_CLOEXEC), "open /dev/net/tun")));
        ifreq request{.ifr_ifrn = {"ue0"}};
        request.ifr_flags = IFF_TUN | IFF_NO_PI;
        checked(ioctl(device.get(), TUNSETIFF, &request), "make ue0");
        return device;
    }

    void send_uplink() const {
        if (!readable(device_.get(), kTurn)) return;
        Bytes packet(2048);
        packet.resize(checked(read(device_.get(), packet.data(), packet.size()), "read ue0"));
        const bool is_ipv6_multicast = packet[0] >> 4 == 6 && packet[24] == 0xff;
        if (!is_ipv6_multicast) socket_.send({session_.local, gtpu_port}, Gtp{.teid = session_.teid}.carrying(packet));
    }

    void receive_downlink() const {
        const auto datagram = socket_.poll(kTurn);
        if (!datagram || number_at(datagram->data, 4, 4) != session_.peer_teid) return;
        const Bytes packet = gtp_payload_of(datagram->data);
        EXPECT_EQ(write(device_.get(), packet.data(), packet.size()), std::ssize(packet));
    }

    std::jthread repeat(void (SocketStation::*step)() const) const {
        return std::jthread([this, step](const std::stop_token& stop) {
            try {
                while (!stop.stop_requested()) (this->*step)();
            } catch (const std::exception& error) {
                ADD_FAILURE() << "the base station has stopped: " << error.what();
            }
        });
    }

    SessionInfo session_;
    UdpSocket socket_;
    Descriptor device_;
    std::jthread uplink_ = repeat(&SocketStation::send_uplink);
    std::jthread downlink_ = repeat(&SocketStation::receive_downlink);
};

}  // namespace gtpgw::test
