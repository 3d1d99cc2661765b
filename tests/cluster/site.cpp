#include "tests/cluster/site.hpp"

#include <fmt/format.h>

#include "ctl/lib/client/channel.hpp"

namespace gtpgw::test {
namespace {

int next_node_number() {
    static int last = 20;
    return ++last;
}

}  // namespace

// The kernel takes its time over a namespace, whose addresses would go on answering.
Machine::~Machine() {
    for (const auto& [network, port] : ports_) switches_.attempt("ip link delete " + port);
}

void Machine::plug(const std::string& network, const std::vector<std::string>& addresses) {
    link({host, network, addresses}, {switches_, ports_[network] = unique_name("port"), {}});
    mend(network);
}

void Machine::mend(const std::string& network) const {
    switches_.ip(fmt::format("link set {} master {} up", ports_.at(network), network));
}

void Machine::cut_all() const {
    for (const auto& [network, port] : ports_) cut(network);
}

void Machine::mend_all() const {
    for (const auto& [network, port] : ports_) mend(network);
}

EtcdMember::EtcdMember(const Namespace& switches, int number, const std::vector<int>& all, const std::string& options)
    : Machine(switches, "etcd"),
      url(fmt::format("{}://10.9.0.{}:2379", options.find("--cert-file") == std::string::npos ? "http" : "https",
                      number)) {
    plug("mgmt", {fmt::format("10.9.0.{}/24", number)});
    std::vector<std::string> peers;
    peers.reserve(all.size());
    for (const int peer : all) peers.push_back(fmt::format("e{0}=http://10.9.0.{0}:2380", peer));
    // The sandbox's /run is in memory.
    command_ = fmt::format(
        "etcd --name e{0} --data-dir /run/{1} --listen-client-urls {2} --advertise-client-urls {2} --listen-peer-urls "
        "http://10.9.0.{0}:2380 --initial-advertise-peer-urls http://10.9.0.{0}:2380 --initial-cluster {3} --pre-vote "
        "--logger zap --log-level error {4}",
        number, unique_name("etcd"), url, fmt::join(peers, ","), options);
    start();
}

Site::Site() {
    for (const std::string network : {"mgmt", "access", "core"}) {
        switches.ip("link add " + network + " up type bridge mcast_snooping 0");
    }
    const std::vector numbers{11, 12, 13};
    for (const int number : numbers) etcd.push_back(std::make_unique<EtcdMember>(switches, number, numbers));
    ran.plug("access", {"192.0.2.2/24", "2001:db8:a::2/64"});
    internet.plug("core", {"198.51.100.2/24"});
    internet.host.ip("route add 10.45.0.0/16 via 198.51.100.1");
    if (!eventually([&] { return etcdctl("get anything").ok(); }, cluster_patience)) {
        throw std::runtime_error("etcd did not start");
    }
}

std::string Site::urls() const {
    return etcd[0]->url + ',' + etcd[1]->url + ',' + etcd[2]->url;
}

Result Site::etcdctl(const std::string& arguments, const std::string& input) const {
    return etcd[0]->host.attempt(Command("etcdctl --endpoints " + etcd[0]->url + ' ' + arguments).reading(input));
}

Node::Node(const Site& site, std::string member_name, std::string attach_options)
    : Machine(site.switches, "node"),
      name(std::move(member_name)),
      number(next_node_number()),
      site_(site),
      attach_("attach --access access --core core " + std::move(attach_options)) {
    plug("mgmt", {fmt::format("10.9.0.{}/24", number)});
    plug("access", {fmt::format("192.0.2.{}/24", number), fmt::format("2001:db8:a::{}/64", number)});
    plug("core", {fmt::format("198.51.100.{}/24", number)});
    host.sysctl("net/ipv4/ip_forward", "1");
    host.ip("route add default via 198.51.100.2");
    start_controller();
    call("network.set", {{"name", "default"}, {"pools", {"10.45.0.0/24"}}});
    for (const auto& [key, value] : {std::pair("echo.interval", "0"), std::pair("cluster.name", name.c_str())}) {
        call("config.set", {{"key", key}, {"value", value}});
    }
}

void Node::join(const std::string& prefix, int teid_block_bits) const {
    for (const auto& [key, value] :
         std::vector<std::pair<std::string, std::string>>{{"prefix", prefix},
                                                          {"lease", "2"},
                                                          {"teid-block-bits", std::to_string(teid_block_bits)},
                                                          {"pool-block-bits", "2"},
                                                          {"spare-addresses", "4"},
                                                          {"etcd", site_.urls()}}) {
        call("config.set", {{"key", "cluster." + key}, {"value", value}});
    }
    ASSERT_SOON(status().at("spare_pairs") >= 64);
}

json Node::call(std::string_view method, const json& params) const {
    return client::Channel(gateway.runtime_root() / gateway.instance() / "control.sock", "").call(method, params);
}

json Node::member(const std::string& member_name) const {
    const json members = status().at("members");
    for (const json& found : members) {
        if (found.at("name") == member_name) return found;
    }
    return nullptr;
}

json Node::add(json params) const {
    params.emplace("peer", "192.0.2.2");
    params.emplace("peer_teid", 1);
    return call("session.add", params);
}

void SiteTest::SetUp() {
    GTPGW_NEED_SANDBOX();
    if (!installed("etcd") || !installed("etcdctl")) GTEST_SKIP() << "etcd-server and etcd-client are not installed";
    if (!site) site = std::make_unique<Site>();
}

}  // namespace gtpgw::test
