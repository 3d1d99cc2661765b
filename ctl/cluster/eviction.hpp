#pragma once

#include "ctl/cluster/context.hpp"
#include "ctl/cluster/control.hpp"
#include "ctl/cluster/etcd.hpp"

namespace gtpgw::cluster {

/// Removes a member that is down, and frees its blocks unless the other gateway of its pair has them too. The member's
/// own key goes last, so an eviction that was cut short can be repeated.
class Eviction {
public:
    Eviction(Etcd& etcd, Operation& operation) : etcd_(etcd), operation_(operation) {}

    /// By name or id. Throws unless that is exactly one member that is down.
    void start(const std::string& member);
    void step();

private:
    [[nodiscard]] Transaction next_transaction() const;

    Etcd& etcd_;
    Operation& operation_;
    std::string id_;
    bool is_busy_ = false;
    Clock::time_point deadline_;
};

}  // namespace gtpgw::cluster
