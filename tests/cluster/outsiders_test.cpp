// Subscribers do not reach the cluster, and etcd's refusals are reported as they are.
#include <fmt/format.h>

#include "ctl/cluster/etcd.hpp"
#include "tests/cluster/site.hpp"

namespace gtpgw::test {
namespace {

class Outsiders : public SiteTest {
protected:
    /// Whether a subscriber's packet for this address is forwarded; otherwise it is counted as forbidden.
    static bool reaches(const Node& node, const SessionInfo& session, const std::string& address) {
        const auto count = [&](const char* group, const char* name) {
            std::uint64_t sum = 0;
            for (const json& row : node.gateway.pinned("stats")) sum += row.at(group).at(name).get<std::uint64_t>();
            return sum;
        };
        const std::uint64_t forwarded = count("uplink", "packets");
        const std::uint64_t forbidden = count("drops", "forbidden_destination");
        const Bytes packet = Ip{session.address(Family::ipv4), IpAddress::parse(address)}.carrying(
            Tcp{.destination = 2379, .acknowledgement = 0, .flags = 0x02}, {});
        UdpSocket(site->ran.host, {}).send({session.local, gtpu_port}, Gtp{.teid = session.teid}.carrying(packet));
        EXPECT_TRUE(eventually([&] {
            return count("uplink", "packets") + count("drops", "forbidden_destination") > forwarded + forbidden;
        })) << address;
        return count("uplink", "packets") > forwarded;
    }
};

TEST_F(Outsiders, ReachNeitherEtcdNorAMember) {
    const Node one(*site, "one");
    const Node two(*site, "two");
    one.gateway.run("network set default --device apn0");
    const SessionInfo session = one.gateway.add_session("--peer 192.0.2.2 --peer-teid 1");
    const std::string member = fmt::format("10.9.0.{}", two.number);
    EXPECT_TRUE(reaches(one, session, "10.9.0.11"));

    one.join(prefix);
    two.join(prefix);
    for (const std::string& address : std::vector<std::string>{"10.9.0.11", member, "10.9.0.200"})
        EXPECT_FALSE(reaches(one, session, address)) << address;

    // With the default route on that link, its other hosts are in reach.
    one.host.ip("route replace default via 10.9.0.254");
    ASSERT_SOON(reaches(one, session, "10.9.0.200"));
    ASSERT_SOON(!reaches(one, session, member));
    const auto expect_guarded = [&] {
        for (const std::string& address : std::vector<std::string>{"10.9.0.11", "10.9.0.13", member})
            EXPECT_FALSE(reaches(one, session, address)) << address;
        EXPECT_TRUE(reaches(one, session, "10.9.0.200"));
    };
    one.gateway.kill_controller();
    expect_guarded();

    // The next controller cannot ask etcd who the members are.
    one.cut("mgmt");
    one.gateway.run("upgrade");
    expect_guarded();
    one.mend("mgmt");
}

TEST_F(Outsiders, DoNotReachAnEtcdOnTheHostWhateverIsOpen) {
    const Node one(*site, "one");
    one.gateway.run("network set default --device apn0 --host-port tcp");
    const SessionInfo session = one.gateway.add_session("--peer 192.0.2.2 --peer-teid 1");
    EXPECT_TRUE(reaches(one, session, "10.45.0.1"));
    one.set("cluster.etcd", "http://localhost:2379");
    ASSERT_SOON(!reaches(one, session, "10.45.0.1"));
}

/// What the gateway's client of etcd says of this transaction's failure.
std::string trouble_with(const Namespace& host, const std::string& url, const cluster::Transaction& transaction) {
    const Namespace::Visit visit(host);
    net::Loop loop;
    cluster::Etcd etcd(loop, {url}, {}, "/refused/", cluster_patience);
    etcd.commit(transaction, [&](bool /*done*/) { loop.stop(); });
    loop.run();
    return etcd.trouble();
}

TEST_F(Outsiders, ALeaseThatHasRunOutIsNotTakenForAMissingJsonGateway) {
    const EtcdMember& etcd = *site->etcd[0];
    EXPECT_THAT(trouble_with(etcd.host, etcd.url, {.puts = {{"key", {.lease = 12345}}}}),
                testing::HasSubstr("lease not found"));
    // etcd's port for its peers has no such gateway.
    EXPECT_THAT(trouble_with(etcd.host, "http://10.9.0.11:2380", {}), testing::HasSubstr("no JSON gateway"));
}

}  // namespace
}  // namespace gtpgw::test
