// What the two roles of a pair have in common.
#pragma once

#include "ctl/cluster/control.hpp"
#include "ctl/cluster/floating.hpp"
#include "ctl/cluster/keys.hpp"
#include "ctl/cluster/membership.hpp"

namespace gtpgw::cluster {

/// The pair's key in etcd is the one truth about roles. Each change of it is conditional on the last.
struct PairContext {
    const Context& context;
    Etcd& etcd;
    Identity& identity;
    Membership& membership;
    Floating& floating;
    Operation& operation;
    std::string key;
    bool is_writing = false;
    Clock::time_point write_at;

    [[nodiscard]] const Entry& record() const { return etcd.at(key); }
    [[nodiscard]] std::uint64_t epoch() const { return number_in(record()["epoch"]); }
    [[nodiscard]] bool can_write() const { return !is_writing && Clock::now() >= write_at && membership.is_joined(); }
    /// Changes these fields, if neither the record nor the `unchanged` keys differ from the copy. Needs can_write().
    void write(Fields changes, const std::vector<std::string>& unchanged = {});
    /// The same, to begin the next epoch.
    void appoint(const std::string& active, Fields changes, const std::vector<std::string>& unchanged = {});
};

/// It lasts for one epoch.
class Role {
public:
    virtual ~Role() = default;

    virtual void step() = 0;
    /// Whether the gateway now does what the role asks.
    [[nodiscard]] virtual bool has_started() const = 0;
    /// Whether the gateway that is active now has the other one's last usage, and takes changes.
    [[nodiscard]] virtual bool has_switched_over() const = 0;
    virtual void switch_over(bool force) = 0;
    virtual void describe(ClusterStatus& status) const = 0;
};

}  // namespace gtpgw::cluster
