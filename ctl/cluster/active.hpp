#pragma once

#include "ctl/cluster/confirmation.hpp"

namespace gtpgw::cluster {

/// The gateway that has the floating addresses, and takes changes.
class Active final : public Role {
public:
    explicit Active(PairContext& pair);

    void step() override;
    void switch_over(bool force) override;
    void describe(ClusterStatus& status) const override;
    [[nodiscard]] bool has_started() const override { return has_started_; }
    [[nodiscard]] bool has_switched_over() const override { return has_started_ && !awaits_usage(); }

private:
    void announce();
    void start();
    void take_usage(const Message& hello);
    [[nodiscard]] bool awaits_usage() const { return Clock::now() < usage_deadline_; }
    void hand_over();
    void set_ha_state() const;
    /// Why the standby cannot be given the role; empty if it can.
    [[nodiscard]] std::string obstacle() const;

    PairContext& pair_;
    Feed feed_;
    Confirmation confirmation_{pair_, feed_};
    bool has_started_ = false;
    Clock::time_point announce_at_;
    Clock::duration announce_pause_{};
    Clock::time_point start_at_;
    Clock::time_point usage_deadline_;
    Clock::time_point last_fit_ = Clock::now();
    std::string last_peer_;
    std::optional<Clock::time_point> handing_over_until_;
};

}  // namespace gtpgw::cluster
