#include "ctl/cluster/pair.hpp"

#include <spdlog/spdlog.h>

#include "ctl/cluster/active.hpp"
#include "ctl/cluster/standby.hpp"
#include "ctl/session/sessions.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

constexpr std::chrono::seconds kTimeToSwitchOver{30};
constexpr const char* kRoleUnknown =
    "this gateway has not read its role from etcd yet, and takes no change; see 'gtpctl cluster status'";

}  // namespace

Pair::Pair(const Context& context, Etcd& etcd, Identity& identity, Membership& membership, Operation& operation)
    : floating_(context.host, settings::parse_floating_addresses(context.gateway.settings().cluster_addresses)),
      pair_{context,
            etcd,
            identity,
            membership,
            floating_,
            operation,
            kPairsFolder + context.gateway.settings().cluster_pair} {
    context.gateway.epoch = identity.role().epoch;
    const bool is_silent = context.gateway.ha_state() == state::HaState::standby;
    context.gateway.set_ha_state(is_silent ? state::HaState::standby : state::HaState::read_only, kRoleUnknown);
    if (is_silent) floating_.release();
}

void Pair::step() {
    pair_.membership.set_fit(floating_.broken_link().empty());
    if (pair_.etcd.is_current()) follow_record();
    if (role_) role_->step();
    follow_switchover();
}

void Pair::follow_record() {
    const Entry& record = pair_.record();
    const Identity::Role& last = pair_.identity.role();
    if (!record || (pair_.epoch() < last.epoch && record["owner"] == pair_.identity.owner())) {
        // The pair is new, or etcd has lost what it knew. Then the gateway that was active says so again.
        if (last.pair.empty() || last.is_active) {
            if (pair_.can_write()) pair_.appoint(pair_.identity.id(), {});
        } else if (!role_) {
            role_ = std::make_unique<Standby>(pair_);
        }
        return;
    }
    if (role_ && term_ == record["secret"]) return;

    const bool is_mine = record["active"] == pair_.identity.id();
    if (!is_mine && record["owner"] != pair_.identity.owner() && has_own_state()) {
        role_.reset();
        trouble_ =
            "the pair already has an active gateway, and standing by for it would wipe this one's sessions; "
            "clear cluster.pair, or run 'gtpctl detach --purge' and set it up again";
        if (pair_.context.gateway.ha_state() == state::HaState::active)
            pair_.context.gateway.set_ha_state(state::HaState::read_only, trouble_);
        return;
    }
    // Only once its new lease is in etcd can no takeover be under way.
    if (!is_mine || pair_.membership.is_joined()) take_role(is_mine);
}

bool Pair::has_own_state() const {
    state::Gateway& gateway = pair_.context.gateway;
    return gateway.sessions.count() != 0 || gateway.roaming.reservation_count() != 0;
}

void Pair::take_role(bool is_active) {
    const Context& context = pair_.context;
    // Whatever fails below, it must not go on taking changes.
    if (context.gateway.ha_state() == state::HaState::active)
        context.gateway.set_ha_state(state::HaState::read_only, kRoleUnknown);
    context.transaction.commit_pending();
    role_.reset();
    trouble_.clear();
    term_ = pair_.record()["secret"];
    pair_.identity.set_role({context.gateway.settings().cluster_pair, is_active, pair_.epoch()});
    context.gateway.epoch = pair_.epoch();
    if (is_active) {
        role_ = std::make_unique<Active>(pair_);
    } else {
        role_ = std::make_unique<Standby>(pair_);
    }
    const std::string name = is_active ? "active" : "standby";
    spdlog::info("this gateway is {} in epoch {}", name, pair_.epoch());
    context.gateway.context.publish({.name = "cluster_role", .fields = {{"role", name}, {"epoch", pair_.epoch()}}});
}

void Pair::switch_over(bool force) {
    if (!role_) fail(ErrorCode::unavailable, "{}", trouble_.empty() ? kRoleUnknown : trouble_);
    role_->switch_over(force);
    pair_.operation = {.name = "switchover", .pending = true};
    switching_from_ = term_;
    switch_deadline_ = Clock::now() + kTimeToSwitchOver;
}

void Pair::follow_switchover() {
    Operation& operation = pair_.operation;
    if (!operation.pending || operation.name != "switchover") return;
    if (term_ != switching_from_ && pair_.record()["leaving"].empty() && role_ && role_->has_switched_over())
        return operation.end();
    if (Clock::now() > switch_deadline_) operation.end("the role has not moved in time; see 'gtpctl cluster status'");
}

bool Pair::is_settled() const {
    return role_ ? role_->has_started() : !trouble_.empty();
}

void Pair::describe(ClusterStatus& status) const {
    status.role = "waiting";
    if (role_) role_->describe(status);
    if (!trouble_.empty()) status.warnings.push_back(trouble_);
    if (const std::string link = floating_.broken_link(); !link.empty()) {
        status.warnings.push_back(fmt::format("{}, which cluster.addresses names, is missing or down", link));
    }
}

}  // namespace gtpgw::cluster
