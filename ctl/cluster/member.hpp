#pragma once

#include "ctl/cluster/addresses.hpp"
#include "ctl/cluster/blocks.hpp"
#include "ctl/cluster/eviction.hpp"
#include "ctl/cluster/pair.hpp"

namespace gtpgw::cluster {

/// All that a gateway in a cluster runs. It is made anew when the settings that it was made with change.
class Member {
public:
    Member(const Context& context, Identity& identity);
    ~Member();
    Member(const Member&) = delete;
    Member& operator=(const Member&) = delete;

    /// Holds acknowledgements back for a moment, so that whoever has just configured the cluster finds it working.
    void await_readiness();

    [[nodiscard]] const Etcd& etcd() const { return etcd_; }
    [[nodiscard]] ClusterStatus status() const;
    void evict(const std::string& member);
    void switch_over(bool force);

private:
    void step();
    [[nodiscard]] bool is_ready() const;
    void release_acknowledgements() const;
    void check_can_operate() const;

    const Context& context_;
    Identity& identity_;
    Etcd etcd_;
    Addresses addresses_{context_, etcd_, identity_};
    Membership membership_{context_, etcd_, identity_, addresses_.announcement()};
    Blocks blocks_{context_, etcd_, identity_, membership_};
    Operation operation_;
    Eviction eviction_{etcd_, operation_};
    std::optional<Pair> pair_;
    Clock::time_point awaiting_since_;
    std::string failure_;  ///< Of the last step.
    net::Loop::Handle timer_;
};

}  // namespace gtpgw::cluster
