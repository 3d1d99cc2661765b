#pragma once

#include "ctl/cluster/etcd.hpp"
#include "ctl/cluster/identity.hpp"

namespace gtpgw::cluster {

/// Keeps this gateway's two keys in etcd: one that stays until it is evicted, and one that goes with its lease.
class Membership {
public:
    /// `addresses` is the list that it announces, and outlives it.
    Membership(const Context& context, Etcd& etcd, const Identity& identity, const std::string& addresses);

    void step();
    /// Whether the copy of etcd is current, and shows this very controller as alive.
    [[nodiscard]] bool is_joined() const;
    /// A transaction that holds only while that is so.
    [[nodiscard]] Transaction transaction() const;
    /// Tells the others whether the links of the floating addresses work.
    void set_fit(bool is_fit) { is_fit_ = is_fit; }

    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] std::string trouble() const;

private:
    void keep_lease();
    void announce();
    [[nodiscard]] bool knows_format() const;

    const settings::Settings& settings_;
    Etcd& etcd_;
    const Identity& identity_;
    const std::string& addresses_;
    std::string name_;
    std::string live_key_;
    std::string run_ = random_hex(8);
    bool is_fit_ = true;
    bool has_joined_ = false;
    bool has_twin_ = false;
    LeaseId lease_ = 0;
    Clock::time_point renew_at_;
    Clock::time_point announce_at_;
};

}  // namespace gtpgw::cluster
