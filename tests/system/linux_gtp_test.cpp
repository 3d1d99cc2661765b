// The Linux gtp driver as the peer, at either end of the tunnel. `tools/test --vm` has a kernel with that driver.
#include <fmt/format.h>
#include <linux/genetlink.h>
#include <linux/gtp.h>
#include <net/if.h>
#include <sys/socket.h>

#include <bit>
#include <nlohmann/json.hpp>

#include "tests/system/served_ue.hpp"

namespace gtpgw::test {
namespace {

constexpr std::uint64_t driver_tid = 0x0102'0304'0506'0708;
constexpr std::uint32_t driver_teid = 100;
constexpr std::uint32_t gateway_teid = 200;

/// Netlink's numbers are in host byte order.
template <typename Value>
Bytes in_host_order(const Value& value) {
    const auto bytes = std::bit_cast<std::array<std::uint8_t, sizeof value>>(value);
    return {bytes.begin(), bytes.end()};
}

Bytes netlink_attribute(std::uint16_t type, const Bytes& value) {
    const nlattr header{static_cast<std::uint16_t>(sizeof(nlattr) + value.size()), type};
    return in_host_order(header) + value + Bytes(-value.size() % 4);
}

/// The kernel's first answer, without its netlink header. Throws if that is an error.
Bytes ask_generic_netlink(std::uint16_t family, std::uint8_t command, const Bytes& attributes) {
    const Descriptor link(static_cast<int>(checked(socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC), "socket")));
    const Bytes body = in_host_order(genlmsghdr{.cmd = command}) + attributes;
    const auto size = static_cast<std::uint32_t>(sizeof(nlmsghdr) + body.size());
    const Bytes request = in_host_order(nlmsghdr{size, family, NLM_F_REQUEST | NLM_F_ACK}) + body;
    checked(send(link.get(), request.data(), request.size(), 0), "send");

    struct {
        nlmsghdr header;
        int error;
        std::array<std::uint8_t, 1024> rest;
    } answer{};
    checked(recv(link.get(), &answer, sizeof answer, 0), "recv");
    if (answer.header.nlmsg_type == NLMSG_ERROR && answer.error != 0) {
        throw std::system_error(-answer.error, std::generic_category(), "generic netlink");
    }
    return slice(in_host_order(answer), sizeof(nlmsghdr));
}

std::uint16_t gtp_netlink_family() {
    const Bytes name = netlink_attribute(CTRL_ATTR_FAMILY_NAME, {'g', 't', 'p', 0});
    const Bytes answer = ask_generic_netlink(GENL_ID_CTRL, CTRL_CMD_GETFAMILY, name);
    const Bytes header = in_host_order(nlattr{sizeof(nlattr) + 2, CTRL_ATTR_FAMILY_ID});
    const auto value = static_cast<std::size_t>(std::ranges::search(answer, header).end() - answer.begin());
    return std::bit_cast<std::uint16_t>(std::array{answer.at(value), answer.at(value + 1)});
}

class LinuxGtp : public LabTest, public testing::WithParamInterface<int> {
protected:
    void prepare() override {
        lab->peer_socket.reset();
        if (!lab->ran.attempt("ip link add gtp0 type gtp role ggsn").ok()) {
            GTEST_SKIP() << "this kernel has no gtp driver; use tools/test --vm";
        }
        lab->attach();
    }

    void add_driver_context() const {
        const Namespace::Visit visit(lab->ran);
        const auto number = [](std::uint16_t type, auto value) {
            return netlink_attribute(type, in_host_order(value));
        };
        const Bytes tunnel = GetParam() == 0 ? number(GTPA_TID, driver_tid) + number(GTPA_FLOW, std::uint16_t{0})
                                             : number(GTPA_I_TEI, driver_teid) + number(GTPA_O_TEI, gateway_teid);
        ask_generic_netlink(gtp_netlink_family(), GTP_CMD_NEWPDP,
                            number(GTPA_LINK, if_nametoindex("gtp0")) + number(GTPA_VERSION, GetParam()) + tunnel +
                                netlink_attribute(GTPA_PEER_ADDRESS, bytes_of(addresses::local(Family::ipv4))) +
                                netlink_attribute(GTPA_MS_ADDRESS, bytes_of(served_ue(Family::ipv4))));
    }
};

INSTANTIATE_TEST_SUITE_P(, LinuxGtp, testing::Values(0, 1), testing::PrintToStringParamName());

TEST_P(LinuxGtp, AsTheSgsn) {
    lab->ran.ip(
        fmt::format("link del gtp0\nlink add gtp0 type gtp role sgsn\nlink set gtp0 mtu 1400 up\n"
                    "address add {} dev gtp0\nroute add default dev gtp0",
                    served_ue.ipv4));
    add_driver_context();
    const SessionInfo session = lab->gateway.add_session(
        fmt::format("--ue {} --peer {} --peer-teid {} --teid {} {}", served_ue.ipv4, addresses::peer.ipv4, driver_teid,
                    gateway_teid, GetParam() == 0 ? fmt::format("--gtp-version 0 --tid {}", driver_tid) : ""));

    lab->ran.run(fmt::format("ping -c 1 -w 10 {}", addresses::server.ipv4));
    lab->internet.run(fmt::format("ping -c 1 -w 10 {}", served_ue.ipv4));
    EXPECT_GE(lab->gateway.counters(session)["downlink.packets"], 2U);
    EXPECT_FALSE(lab->access.drain().empty());
    EXPECT_TRUE(carries_bulk(lab->ran, lab->internet, {addresses::server(Family::ipv4)}, 100'000));

    lab->gateway.run("config set echo.interval 0.1");
    EXPECT_TRUE(eventually([&] { return lab->gateway.json("path list").at(0).at("state") == "up"; }));
}

TEST_P(LinuxGtp, AsTheGgsn) {
    lab->ran.ip(
        fmt::format("link set gtp0 mtu 1400 up\naddress add 172.16.0.1 dev lo\nroute add {} dev gtp0", served_ue.ipv4));
    add_driver_context();
    lab->gateway.run("gtp-link add ue0 ip --sgsn");
    const std::string tunnel =
        GetParam() == 0 ? fmt::format("v0 {}", driver_tid) : fmt::format("v1 {} {}", gateway_teid, driver_teid);
    lab->gateway.run(fmt::format("gtp-tunnel add ue0 {} {} {}", tunnel, served_ue.ipv4, addresses::peer.ipv4));
    lab->host.ip(fmt::format("address add {} dev ue0\nroute add 172.16.0.1 dev ue0", served_ue.ipv4));

    lab->host.run("ping -c 1 -w 10 172.16.0.1");
    lab->ran.run(fmt::format("ping -c 1 -w 10 -I 172.16.0.1 {}", served_ue.ipv4));
    EXPECT_FALSE(lab->access.drain().empty());
    EXPECT_TRUE(carries_bulk(lab->host, lab->ran, {IpAddress::parse("172.16.0.1")}, 100'000));
}

}  // namespace
}  // namespace gtpgw::test
