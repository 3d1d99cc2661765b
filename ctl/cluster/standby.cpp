#include "ctl/cluster/standby.hpp"

#include <spdlog/spdlog.h>

#include "ctl/cluster/members.hpp"
#include "ctl/nat/service.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

/// After a switchover it forwards until the other gateway has announced the addresses, but no longer than this.
constexpr std::chrono::seconds kLongestOverlap{10};
constexpr std::chrono::seconds kTimeToForce{10};

std::string standby_refusal(const PairContext& pair) {
    return fmt::format("this gateway is a standby; make changes on the active one, '{}'",
                       member_name(pair.etcd, pair.record()["active"]));
}

}  // namespace

void stand_by(const Context& context, const std::string& why) {
    context.gateway.set_ha_state(state::HaState::standby, why);
    context.transaction.replication.is_passive = true;
}

void take_over(const Context& context) {
    context.transaction.commit_pending();
    context.gateway.restore_allocators();
    context.features.usage->resume();
    context.features.nat->take_over();
}

Standby::Standby(PairContext& pair)
    : pair_(pair), replica_(pair.context, pair.identity, pair.record()["secret"], pair.epoch()) {
    if (pair.context.gateway.ha_state() == state::HaState::standby) return;
    pair.context.gateway.set_ha_state(state::HaState::read_only, standby_refusal(pair));
    pair.context.transaction.replication.is_passive = true;
    forward_until_ = Clock::now() + kLongestOverlap;
}

void Standby::step() {
    if (!probe_) {
        if (pair_.record()["leaving"] == pair_.identity.id() && Clock::now() < forward_until_) return;
        // By the next step, the last packets have been counted.
        return stop_forwarding();
    }
    if (pair_.record()["active"] != pair_.identity.id()) {
        replica_.step(pair_.etcd.at(kMembersFolder + pair_.record()["active"])["listen"]);
    }
    if (!pair_.can_write() || is_active_live()) return;

    // With a link of its own down, it would hear silence from a healthy gateway too.
    const bool is_due = is_in_step() && probe_->is_silent() && pair_.floating.broken_link().empty() &&
                        pair_.epoch() == pair_.identity.role().epoch;
    if (!is_due && Clock::now() > force_until_) return;
    spdlog::warn("the active gateway has lost its lease{}; taking over", is_due ? ", and answers no echo" : "");
    pair_.appoint(pair_.identity.id(), {}, {active_live_key()});
}

bool Standby::is_active_live() const {
    return pair_.etcd.at(active_live_key()) && pair_.record()["active"] != pair_.identity.id();
}

void Standby::stop_forwarding() {
    stand_by(pair_.context, standby_refusal(pair_));
    pair_.floating.release();
    pair_.context.announce_role();
    probe_.emplace(pair_.context);
}

void Standby::switch_over(bool force) {
    if (is_active_live() && is_in_step() && replica_.is_connected()) return replica_.ask_for_switchover();
    if (is_active_live()) {
        fail(ErrorCode::conflict,
             "the active gateway is alive, and this one has not caught up with it; see 'gtpctl "
             "cluster status'");
    }
    if (!force) {
        fail(ErrorCode::conflict,
             "the active gateway has no lease, but {}; make sure that it is off the network, and give --force",
             is_in_step() ? "may still be forwarding" : "this one may lack changes that it acknowledged");
    }
    force_until_ = Clock::now() + kTimeToForce;
}

void Standby::describe(ClusterStatus& status) const {
    status.role = !probe_ ? "waiting" : is_in_step() ? "standby" : "behind";
    status.replication = ReplicationStatus{.connected = replica_.is_connected()};
    if (!replica_.trouble().empty()) status.warnings.push_back(replica_.trouble());
    if (!probe_ || !pair_.membership.is_joined()) return;
    if (!pair_.etcd.at(active_live_key())) {
        status.warnings.emplace_back(is_in_step()
                                         ? "the active gateway has no lease, and is left alone while it answers echo"
                                         : "the active gateway has no lease, and this one is behind; only 'gtpctl "
                                           "cluster switchover --force' promotes it");
    } else if (probe_->is_silent()) {
        status.warnings.emplace_back(
            "the active gateway answers no echo; give this one an address of its own on the "
            "access link, or a lost lease alone will make it take over");
    }
}

}  // namespace gtpgw::cluster
