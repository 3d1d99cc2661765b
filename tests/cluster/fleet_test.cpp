#include <fmt/format.h>

#include <csignal>
#include <set>

#include <gtpgw/error.hpp>
#include <gtpgw/session.hpp>

#include "tests/cluster/site.hpp"

namespace gtpgw::test {
namespace {

using testing::HasSubstr;

class Fleet : public SiteTest {};

/// The block that has this TEID, as `cluster blocks` shows it: its holder's name, or nothing.
std::string holder_of(const Node& node, Teid teid) {
    for (const json& block : node.gateway.json("cluster blocks")) {
        if (block.at("block") == fmt::format("teid/{:08x}-{:08x}", teid & ~0xffU, teid | 0xffU))
            return block.at("member");
    }
    return "";
}

std::string with_pair(const json& pair) {
    return fmt::format("{} --teid {} --control-teid {}", kAddSession, pair.at("teid").dump(),
                       pair.at("control_teid").dump());
}

/// Reserves until the gateway refuses, and returns the user-plane TEIDs.
std::vector<Teid> drain(const Node& node) {
    std::vector<Teid> teids;
    const json reserved = node.call("cluster.reserve", {{"count", node.status().at("spare_pairs")}});
    for (const json& pair : reserved.at("pairs")) teids.push_back(pair.at("teid"));
    return teids;
}

TEST_F(Fleet, RoamingTeidsComeFromBlocksAndCanBeHandedOver) {
    const Node one(*site, "one");
    const Node two(*site, "two");
    EXPECT_TRUE(one.gateway.refuses("cluster status", "cluster.etcd"));
    one.join(prefix);
    two.join(prefix);
    const json roaming = one.gateway.json(kAddSession + std::string("--roaming"));
    ASSERT_SOON(holder_of(two, roaming.at("teid")) == "one");
    EXPECT_EQ(holder_of(two, roaming.at("control_teid")), "one");
    EXPECT_LT(one.add().at("teid"), kRoamingTeidBit);
    EXPECT_THAT(two.gateway.run("cluster status"), testing::ContainsRegex("one +[0-9a-f]{16} +live +single"));

    const json pair = one.gateway.json("cluster reserve --count 3").at(1);
    EXPECT_EQ(one.call("status").at("sessions"), 2);
    ASSERT_SOON(holder_of(two, pair.at("teid")) == "one");
    EXPECT_EQ(two.gateway.json(with_pair(pair)).at("control_teid"), pair.at("control_teid"));
    EXPECT_TRUE(two.gateway.refuses(with_pair(pair), "in use"));
    EXPECT_TRUE(
        two.gateway.refuses(with_pair({{"teid", 0x8000'0001}, {"control_teid", 0x8000'0002}}), "may not be unique"));
    EXPECT_TRUE(two.gateway.refuses("cluster release --teid " + pair.at("teid").dump(), "not reserved here"));
    one.gateway.kill_controller();
    one.start_controller();
    one.gateway.run("cluster release --teid " + pair.at("teid").dump());
    EXPECT_EQ(one.gateway.json("cluster reservations").size(), 2U);

    EXPECT_TRUE(one.gateway.refuses("cluster reserve --count 10001", "from 1 to 10000"));
    EXPECT_TRUE(two.gateway.refuses("config set cluster.teid-block-bits 9", "fixed that at 8 bits"));
    EXPECT_TRUE(two.gateway.refuses("config set cluster.etcd 10.9.0.11:2379", "is not a URL"));
    EXPECT_TRUE(two.gateway.refuses("config set cluster.pair p", "cluster.listen"));
    EXPECT_TRUE(two.gateway.refuses("cluster switchover", "no failover pair"));
}

TEST_F(Fleet, ACutOffGatewayKeepsItsBlocksUntilItIsEvicted) {
    const Node one(*site, "one");
    const Node two(*site, "two");
    one.join(prefix);
    two.join(prefix);
    EXPECT_TRUE(two.gateway.refuses("cluster evict one", "is alive"));
    EXPECT_TRUE(two.gateway.refuses("cluster evict three", "no member"));

    one.cut("mgmt");
    one.gateway.kill_controller();
    one.start_controller();
    const std::vector<Teid> teids = drain(one);
    ASSERT_GE(teids.size(), 64U);
    EXPECT_TRUE(one.gateway.refuses(kAddSession + std::string("--roaming"), "has not got more from etcd"));
    one.add();
    ASSERT_SOON(two.member("one").at("live") == false);
    EXPECT_EQ(holder_of(two, teids[0]), "one");
    EXPECT_THAT(one.gateway.run("cluster status"), HasSubstr("not reached"));

    two.gateway.run("cluster evict one");
    EXPECT_EQ(two.member("one"), nullptr);
    EXPECT_EQ(holder_of(two, teids[0]), "");

    // It has missed revisions that are gone, and comes back to a block that nobody else has taken.
    const json answer = json::parse(site->etcdctl("put elsewhere 1 --write-out json").value());
    site->etcdctl("compact " + answer.at("header").at("revision").dump()).value();
    one.mend("mgmt");
    ASSERT_SOON(holder_of(two, teids[0]) == "one" && one.status().at("spare_pairs") >= 64);
    one.add({{"roaming", true}});
}

TEST_F(Fleet, AGatewayGivesBackIdleBlocksAndGivesUpThoseOfOthers) {
    const Node one(*site, "one");
    one.join(prefix);
    std::vector<Teid> teids;
    for (int round = 0; round < 5; ++round) {
        std::ranges::copy(drain(one), std::back_inserter(teids));
        ASSERT_SOON(one.status().at("spare_pairs") >= 64);
    }
    ASSERT_GE(one.member("one").at("teid_blocks"), 6);
    one.call("cluster.release", {{"teids", std::vector(teids.begin() + 1, teids.end())}});
    ASSERT_SOON(one.member("one").at("teid_blocks") <= 3);
    EXPECT_EQ(holder_of(one, teids[0]), "one");

    const Teid first = teids[0] & ~0xffU;
    site->etcdctl(fmt::format(R"(put {}blocks/teid/{:08x}-{:08x} {{"owner":"other"}})", prefix, first, first + 0xff))
        .value();
    ASSERT_SOON(one.warns("in use twice"));
    for (const Teid teid : drain(one)) EXPECT_NE(teid & ~0xffU, first);
}

TEST_F(Fleet, ManyBlocksStayWithinEtcdsLimits) {
    // More keys than one request reads, and more blocks than one transaction claims or frees.
    constexpr int kForeignBlocks = 16 * 128;
    for (int first = 0; first < kForeignBlocks; first += 128) {
        std::string puts;
        for (int index = first; index < first + 128; ++index)
            puts += fmt::format("put {}blocks/pool/x/{} x\n", prefix, index);
        site->etcdctl("txn --interactive=false", "\n" + puts + "\n\n").value();
    }
    const Node large(*site, "large", "--max-sessions 8448");
    large.join(prefix);
    ASSERT_SOON(large.member("large").at("teid_blocks") == 8448 / 64);
    large.gateway.run("detach --purge");
    const Node other(*site, "other");
    other.join(prefix);
    ASSERT_SOON(other.member("large").at("live") == false);
    other.gateway.run("cluster evict large");
    EXPECT_EQ(other.gateway.json("cluster blocks").size(), kForeignBlocks + 1U);
}

TEST_F(Fleet, ASharedPoolGivesEachAddressOnce) {
    const Node one(*site, "one");
    const Node two(*site, "two");
    for (const Node* node : {&one, &two}) {
        node->gateway.run("network set default --pool 10.45.0.0/27 fd00:45::/59");
        node->join(prefix);
        node->set("cluster.shared-networks", "default");
    }
    std::set<std::string> addresses;
    const auto add_to = [&](const Node& node, const char* type) {
        try {
            EXPECT_TRUE(addresses.insert(node.add({{"type", type}}).at("ue").at(0)).second);
        } catch (const Error& error) {
            EXPECT_THAT(error.what(), HasSubstr("share of the IPv"));
        }
    };
    const std::string taken = one.add({{"type", "ipv4"}}).at("ue").at(0);
    addresses.insert(taken);
    EXPECT_TRUE(two.gateway.refuses(kAddSession + ("--ue " + taken), "not in this gateway's blocks"));
    // All but the network's, the gateway's and the broadcast address; and all but the gateway's /64.
    ASSERT_SOON(add_to(one, "ipv4"), add_to(two, "ipv4"), add_to(one, "ipv6"), add_to(two, "ipv6"),
                addresses.size() == 29 + 31);
    ASSERT_SOON(one.warns("no free block of IPv4"));
}

TEST_F(Fleet, EtcdOverTlsNeedsTheClientCertificate) {
    const Scratch files;
    const std::string folder = files.path();
    const auto issue = [&](const std::string& name, const std::string& options) {
        run(
            fmt::format("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={1} -keyout "
                        "{0}/{1}.key -out {0}/{1}.pem {2}",
                        folder, name, options));
    };
    const std::string by_ca = fmt::format("-CA {0}/ca.pem -CAkey {0}/ca.key -addext basicConstraints=CA:FALSE", folder);
    issue("ca", "");
    issue("stranger", "");
    issue("server", by_ca + " -addext subjectAltName=IP:10.9.0.14");
    issue("client", by_ca);
    const EtcdMember secure(site->switches, 14, {14},
                            fmt::format("--cert-file {0}/server.pem --key-file {0}/server.key --trusted-ca-file "
                                        "{0}/ca.pem --client-cert-auth",
                                        folder));
    const Node one(*site, "one");
    const auto complains = [&](const char* words) { return one.status().at("joined") == false && one.warns(words); };
    EXPECT_TRUE(one.gateway.refuses("config set cluster.ca /nowhere.pem", "cannot read"));
    one.set("cluster.cert", folder + "/client.pem");
    one.set("cluster.key", folder + "/client.key");
    one.set("cluster.ca", folder + "/stranger.pem");
    one.set("cluster.etcd", secure.url);
    ASSERT_SOON(complains("SSL certificate problem"));
    one.set("cluster.ca", folder + "/ca.pem");
    ASSERT_SOON(one.status().at("spare_pairs") > 0);
    one.set("cluster.cert", "");
    ASSERT_SOON(complains("bad certificate") || complains("certificate required"));
}

}  // namespace
}  // namespace gtpgw::test
