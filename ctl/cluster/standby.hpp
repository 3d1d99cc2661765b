#pragma once

#include "ctl/cluster/echo_probe.hpp"
#include "ctl/cluster/replica.hpp"
#include "ctl/cluster/role.hpp"

namespace gtpgw::cluster {

/// Makes the gateway silent, and its store a copy.
void stand_by(const Context& context, const std::string& why);

/// The gateway that copies the active one, and takes over when that is gone.
class Standby final : public Role {
public:
    explicit Standby(Seat& seat);

    void step() override;
    [[nodiscard]] bool has_started() const override { return probe_.has_value(); }
    [[nodiscard]] bool has_switched_over() const override { return replica_.is_connected(); }
    void switch_over(bool force) override;
    void describe(ClusterStatus& status) const override;

private:
    void stop_forwarding();
    [[nodiscard]] bool is_in_step() const { return seat_.record()["standby"] == seat_.identity.id(); }
    [[nodiscard]] std::string active_live_key() const { return kLiveFolder + seat_.record()["active"]; }
    /// Whether the record names another gateway as active, and that one has its lease.
    [[nodiscard]] bool is_active_live() const;

    Seat& seat_;
    Replica replica_;
    std::optional<EchoProbe> probe_;  ///< Once it has stopped forwarding.
    Clock::time_point forward_until_;
    Clock::time_point force_until_;
};

}  // namespace gtpgw::cluster
