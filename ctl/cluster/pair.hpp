#pragma once

#include "ctl/cluster/role.hpp"

namespace gtpgw::cluster {

/// Gives a gateway of a failover pair the role that etcd has for it. Until it has read that, the gateway goes on as it
/// was, but takes no change.
class Pair {
public:
    Pair(const Context& context, Etcd& etcd, Identity& identity, Membership& membership, Operation& operation);

    void step();
    void switch_over(bool force);
    void describe(ClusterStatus& status) const;
    /// Whether it has taken up its role, or knows that it cannot.
    [[nodiscard]] bool is_settled() const;

private:
    void follow_record();
    void take_role(bool is_active);
    void follow_switchover();
    [[nodiscard]] bool has_own_state() const;

    Floating floating_;
    PairContext pair_;
    std::unique_ptr<Role> role_;
    std::string term_;  ///< The secret of the epoch that `role_` is for.
    std::string trouble_;
    std::string switching_from_;
    Clock::time_point switch_deadline_;
};

}  // namespace gtpgw::cluster
