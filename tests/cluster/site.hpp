// A site with several gateways and a three-member etcd, each in a namespace, on three switches.
//
//   mgmt 10.9.0.0/24:       etcd .11 to .13, and every gateway
//   access 192.0.2.0/24:    ran .2, and every gateway; .1 and 2001:db8:a::1 float
//   core 198.51.100.0/24:   internet .2, and every gateway; .1 floats
#pragma once

#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

using nlohmann::json;

/// etcd elects, and leases run out, in seconds.
inline constexpr Duration cluster_patience{40'000};
#define ASSERT_SOON(...) ASSERT_TRUE(eventually([&] { return __VA_ARGS__; }, cluster_patience))

/// A namespace that is plugged into switches. Its interfaces have the switches' names.
class Machine {
public:
    Machine(const Namespace& switches, std::string_view stem) : host(stem), switches_(switches) {}
    ~Machine();
    Machine(const Machine&) = delete;
    Machine& operator=(const Machine&) = delete;

    void plug(const std::string& network, const std::vector<std::string>& addresses);
    /// Makes the switch swallow the frames, while the link stays up.
    void cut(const std::string& network) const { switches_.ip("link set " + ports_.at(network) + " nomaster"); }
    void unplug(const std::string& network) const { switches_.ip("link set " + ports_.at(network) + " down"); }
    void mend(const std::string& network) const;
    void cut_all() const;
    void mend_all() const;

    Namespace host;

private:
    const Namespace& switches_;
    std::map<std::string, std::string> ports_;
};

class EtcdMember : public Machine {
public:
    /// `options` go to etcd. With certificates in them, it serves https.
    EtcdMember(const Namespace& switches, int number, const std::vector<int>& all, const std::string& options = "");

    // A Process cannot be moved, which make_unique would do.
    void start() { process_.reset(new Process(host.start(command_))); }  // NOLINT(modernize-make-unique)

    void kill() { process_.reset(); }

    const std::string url;

private:
    std::string command_;
    std::unique_ptr<Process> process_;
};

struct Site {
    Site();

    [[nodiscard]] std::string urls() const;
    Result etcdctl(const std::string& arguments, const std::string& input = "") const;

    Namespace switches{"switches"};
    std::vector<std::unique_ptr<EtcdMember>> etcd;
    Machine ran{switches, "ran"};
    Machine internet{switches, "internet"};
};

/// An attached gateway, not yet in a cluster, whose network `default` has the pool 10.45.0.0/24.
class Node : public Machine {
public:
    Node(const Site& site, std::string member_name, std::string attach_options = "--max-sessions 64");

    void set(const std::string& key, const std::string& value) const { gateway.run({"config", "set", key, value}); }
    /// Joins the site's etcd under this prefix, with small blocks.
    void join(const std::string& prefix, int teid_block_bits = 8) const;
    void start_controller() const { gateway.run(attach_); }

    /// A socket method. Throws Error as the client library does.
    json call(std::string_view method, const json& params = json::object()) const;
    [[nodiscard]] json status() const { return call("cluster.status"); }
    [[nodiscard]] std::string role() const { return status().at("role"); }
    [[nodiscard]] bool warns(const char* words) const {
        return status().at("warnings").dump().find(words) != std::string::npos;
    }
    /// What this gateway knows of a member; null if nothing.
    [[nodiscard]] json member(const std::string& member_name) const;
    /// `session.add` towards `ran`, with these further parameters.
    json add(json params = json::object()) const;

    const std::string name;
    const int number;  ///< The last byte of its addresses.
    Gateway gateway{host};

private:
    const Site& site_;
    std::string attach_;
};

/// The tests of a suite share one site, and each has its own prefix in etcd.
class SiteTest : public testing::Test {
protected:
    void SetUp() override;
    static void TearDownTestSuite() { site.reset(); }

    static inline std::unique_ptr<Site> site;
    const std::string prefix = "/" + unique_name("test") + "/";
};

inline constexpr const char* kAddSession = "session add --peer 192.0.2.2 --peer-teid 1 ";

}  // namespace gtpgw::test
