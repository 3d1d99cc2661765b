// The lab's network with links of the test's choice, a real UE, and the checks that every kind of link has to pass.
#pragma once

#include <gmock/gmock.h>

#include <sstream>

#include <nlohmann/json.hpp>

#include "tests/system/socket_station.hpp"

namespace gtpgw::test {

/// The gateway, on a host that has no links yet.
struct BareGateway {
    BareGateway() {
        host.sysctl("net/ipv4/ip_forward", "1");
        host.sysctl("net/ipv6/conf/all/forwarding", "1");
    }

    Namespace host{"host"};
    Gateway gateway{host};
};

/// The test makes the links `access` and `core` in the host, and their far ends `eth0` in `ran` and `internet`.
class LinkLab {
public:
    explicit LinkLab(BareGateway& bare) : host(bare.host), gateway(bare.gateway) {}
    ~LinkLab() {
        if (station_) gateway.attempt("session del " + session.id);
    }
    LinkLab(const LinkLab&) = delete;
    LinkLab& operator=(const LinkLab&) = delete;

    /// Gives the links the lab's addresses, attaches with no option about them, and starts the UE.
    Result attach() {
        bring_up(host, "access", addresses::local);
        bring_up(host, "core", addresses::core);
        bring_up(ran, "eth0", addresses::peer);
        bring_up(internet, "eth0", addresses::router);
        await_neighbour(addresses::peer);
        await_neighbour(addresses::router);
        for (const Family family : both_families) {
            host.ip("route add default via " + addresses::router.text(family));
            internet.ip(fmt::format("route add default via {}\naddress add {} dev lo", addresses::core.text(family),
                                    addresses::server.text(family)));
        }
        Result result = gateway.attempt(usual_attach);
        result.value();
        gateway.run("config set echo.interval 0");
        gateway.run("network set default --pool 10.45.0.0/16 fd00:45::/48");
        session = gateway.add_session(fmt::format("--peer {} --peer-teid 77 --type ipv4v6", addresses::peer.ipv4));
        station_.emplace(ran, session);
        before_ = gateway.counters();
        for (const auto& link : nlohmann::json::parse(host.run("ip -json link"))) {
            const std::string name = link.at("ifname");
            redirects_before_[name] = read_redirects(name);
        }
        return result;
    }

    /// Such as `native tc`: that of the access link, and that of the core link.
    [[nodiscard]] std::string modes() const {
        const auto interfaces = gateway.json("status").at("interfaces");
        return interfaces[0]["mode"].get<std::string>() + ' ' + interfaces[1]["mode"].get<std::string>();
    }

    void expect_modes(const std::string& expected) const {
        EXPECT_TRUE(eventually([&] { return modes() == expected; })) << gateway.run("status");
    }

    /// Ping and bulk TCP pass both ways in both families, no receiver finds a wrong checksum, and doctor is content.
    void expect_to_work() const {
        for (const Family family : both_families) {
            expect_pings(ran, session.address(family), addresses::server(family));
            expect_pings(internet, addresses::server(family), session.address(family));
            EXPECT_TRUE(carries_bulk(ran, internet, {addresses::server(family)}));
        }
        for (const Namespace* receiver : {&ran, &internet}) {
            const std::string counters = receiver->run("nstat -as");
            EXPECT_THAT(counters, testing::HasSubstr("TcpInSegs"));
            EXPECT_THAT(counters, testing::Not(testing::HasSubstr("CsumErrors")));
        }
        const Result doctor = gateway.attempt("doctor");
        EXPECT_TRUE(doctor.ok()) << doctor;
    }

    void expect_no_drops() const {
        EXPECT_THAT(gateway.counters() - before_,
                    testing::Each(testing::Key(testing::Not(testing::StartsWith("drops.")))));
    }

    /// How many of the frames that came in by this veth or virtio NIC since attach() were forwarded by XDP.
    [[nodiscard]] std::uint64_t xdp_redirects(const std::string& interface) const {
        return read_redirects(interface) - redirects_before_.at(interface);
    }

    const Namespace& host;
    const Gateway& gateway;
    Namespace ran{"ran"};
    Namespace internet{"internet"};
    SessionInfo session;

private:
    [[nodiscard]] std::uint64_t read_redirects(const std::string& interface) const {
        std::istringstream words(host.attempt("ethtool -S " + interface).out);
        std::uint64_t sum = 0;
        for (std::string name, value; words >> name;) {
            if (name.find("xdp_redirect") != std::string::npos && words >> value) sum += std::stoull(value);
        }
        return sum;
    }

    static void bring_up(const Namespace& place, const std::string& interface, const DualAddress& address) {
        place.ip(fmt::format("link set {0} up\naddress add {1}/24 dev {0}\naddress add {2}/64 dev {0} nodad", interface,
                             address.ipv4, address.ipv6));
    }

    /// A NIC or a bond takes a while to come up. The neighbour is then forgotten, for the gateway to find.
    void await_neighbour(const DualAddress& neighbour) const {
        for (const Family family : both_families) {
            if (!eventually([&] { return host.attempt("ping -c 1 -W 1 " + neighbour.text(family)).ok(); }))
                throw std::runtime_error(neighbour.text(family) + " does not answer the host's own ping");
            host.ip("neighbour flush to " + neighbour.text(family));
        }
    }

    static void expect_pings(const Namespace& place, const IpAddress& from, const IpAddress& to) {
        const Result ping =
            place.attempt("ping -c 3 -i 0.05 -W 10 -s 1000 -I " + from.to_string() + " " + to.to_string());
        EXPECT_THAT(ping.out, testing::HasSubstr("3 received, 0% packet loss")) << ping;
    }

    std::optional<SocketStation> station_;
    Counters before_;
    std::map<std::string, std::uint64_t> redirects_before_;
};

}  // namespace gtpgw::test
