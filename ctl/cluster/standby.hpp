#pragma once

#include "ctl/cluster/echo_probe.hpp"
#include "ctl/cluster/replica.hpp"
#include "ctl/cluster/role.hpp"

namespace gtpgw::cluster {

/// Makes the gateway silent, and its store a copy.
void stand_by(const Context& context, const std::string& why);
/// Reads from that copy what a standby does not follow. It has to come before any packet does, so that none finds a
/// spent quota renewed, or is counted on a reading that is then raised.
void take_over(const Context& context);

/// The gateway that copies the active one, and takes over when that is gone.
class Standby final : public Role {
public:
    explicit Standby(PairContext& pair);

    void step() override;
    [[nodiscard]] bool has_started() const override { return probe_.has_value(); }
    [[nodiscard]] bool has_switched_over() const override { return replica_.is_connected(); }
    void switch_over(bool force) override;
    void describe(ClusterStatus& status) const override;

private:
    void stop_forwarding();
    [[nodiscard]] bool is_in_step() const { return pair_.record()["standby"] == pair_.identity.id(); }
    [[nodiscard]] std::string active_live_key() const { return kLiveFolder + pair_.record()["active"]; }
    /// Whether the record names another gateway as active, and that one has its lease.
    [[nodiscard]] bool is_active_live() const;

    PairContext& pair_;
    Replica replica_;
    std::optional<EchoProbe> probe_;  ///< Once it has stopped forwarding.
    Clock::time_point forward_until_;
    Clock::time_point force_until_;
};

}  // namespace gtpgw::cluster
