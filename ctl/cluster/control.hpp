// The cluster feature as the socket's methods see it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace gtpgw::cluster {

struct MemberStatus {
    std::string id;
    std::string name;
    bool live = false;
    std::string role;  ///< `single`, `active`, `standby`, or `behind` for a standby that may lack changes.
    std::string pair;
    std::uint64_t epoch = 0;
    std::uint64_t teid_blocks = 0;
    std::uint64_t pool_blocks = 0;
};

struct BlockStatus {
    std::string key;     ///< `teid/FIRST-LAST` or `pool/NETWORK/PREFIX`.
    std::string member;  ///< Of a pair, the active one.
};

struct ReplicationStatus {
    bool connected = false;
    std::uint64_t lag_commits = 0;  ///< That the standby has not confirmed. Only the active gateway knows.
    std::uint64_t lag_ms = 0;       ///< For how long it has confirmed none of them.
};

/// An eviction or a switchover. It takes several turns of the event loop, so callers follow it in the status.
struct Operation {
    std::string name;
    bool pending = false;
    std::string failure;

    void end(std::string why = "") {
        pending = false;
        failure = std::move(why);
    }
};

struct ClusterStatus {
    std::string id;
    std::string name;
    std::string role;  ///< As of a member, or `waiting` while a gateway of a pair has not taken one up.
    std::string etcd;  ///< The endpoint in use.
    bool joined = false;
    std::uint64_t spare_pairs = 0;
    std::uint64_t reservations = 0;
    std::vector<MemberStatus> members;
    std::optional<ReplicationStatus> replication;
    Operation operation;  ///< The latest.
    std::vector<std::string> warnings;
};

/// All of these throw `unavailable` on a gateway that is in no cluster.
class Control {
public:
    virtual ~Control() = default;

    [[nodiscard]] virtual ClusterStatus status() = 0;
    [[nodiscard]] virtual std::vector<BlockStatus> blocks() = 0;
    /// These two start an Operation, or throw.
    virtual void evict(const std::string& member) = 0;
    virtual void switch_over(bool force) = 0;
};

}  // namespace gtpgw::cluster
