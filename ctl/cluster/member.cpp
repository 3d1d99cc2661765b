#include "ctl/cluster/member.hpp"

#include <spdlog/spdlog.h>

#include "ctl/cluster/members.hpp"
#include "ctl/session/sessions.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

constexpr std::chrono::milliseconds kStepInterval{50};
constexpr std::chrono::seconds kLongestWaitForReadiness{10};
/// While requests fail: enough to get past an endpoint that is down.
constexpr std::chrono::seconds kShortWaitForReadiness{2};

/// Short enough to try another endpoint before the lease runs out.
std::chrono::milliseconds request_timeout(const settings::Settings& settings) {
    return std::chrono::milliseconds(std::clamp(settings.cluster_lease * 1000 / 3, 1000U, 5000U));
}

}  // namespace

Member::Member(const Context& context, Identity& identity)
    : context_(context),
      identity_(identity),
      etcd_([&] {
          const settings::Settings& settings = context.gateway.settings();
          return Etcd(context.loop, settings::parse_etcd_urls(settings.cluster_etcd),
                      {settings.cluster_ca, settings.cluster_cert, settings.cluster_key}, settings.cluster_prefix,
                      request_timeout(settings));
      }()),
      timer_(context.loop.every(kStepInterval, [this] { step(); })) {
    if (!context.gateway.settings().cluster_pair.empty())
        pair_.emplace(context, etcd_, identity, membership_, operation_);
    etcd_.on_change = [this] { step(); };
    membership_.step();
}

Member::~Member() {
    release_acknowledgements();
}

void Member::step() {
    try {
        addresses_.step();
        membership_.step();
        if (pair_) pair_->step();
        eviction_.step();
        blocks_.step();
        failure_.clear();
    } catch (const Error& error) {
        if (std::exchange(failure_, error.what()) != error.what()) spdlog::error("{}", error.what());
    }
    if (!context_.transaction.replication.held_acknowledgements) return;
    const auto patience = etcd_.trouble().empty() ? kLongestWaitForReadiness : kShortWaitForReadiness;
    if (Clock::now() > awaiting_since_ + patience || is_ready()) release_acknowledgements();
}

void Member::await_readiness() {
    if (context_.transaction.replication.held_acknowledgements) return;
    context_.transaction.replication.held_acknowledgements.emplace();
    awaiting_since_ = Clock::now();
}

bool Member::is_ready() const {
    if (!membership_.is_joined() || (pair_ && !pair_->is_settled())) return false;
    return context_.gateway.ha_state() != state::HaState::active || blocks_.has_enough_blocks();
}

void Member::release_acknowledgements() const {
    for (store::Waiter& waiter : std::exchange(context_.transaction.replication.held_acknowledgements, std::nullopt)
                                     .value_or(std::vector<store::Waiter>())) {
        context_.loop.post([done = std::move(waiter)] { done(nullptr); });
    }
}

ClusterStatus Member::status() const {
    const session::Roaming& roaming = context_.gateway.roaming;
    ClusterStatus status{.id = identity_.id(),
                         .name = membership_.name(),
                         .role = "single",
                         .etcd = etcd_.endpoint(),
                         .joined = membership_.is_joined(),
                         .members = list_members(etcd_),
                         .operation = operation_,
                         .warnings = blocks_.troubles()};
    if (context_.gateway.ha_state() != state::HaState::standby) {
        status.spare_pairs = roaming.spare_pairs();
        status.reservations = roaming.reservation_count();
    }
    for (const std::string& trouble : {etcd_.trouble(), membership_.trouble(), failure_}) {
        if (!trouble.empty()) status.warnings.push_back(trouble);
    }
    if (pair_) pair_->describe(status);
    return status;
}

void Member::check_can_operate() const {
    if (!membership_.is_joined()) {
        fail(ErrorCode::unavailable, "this gateway does not reach etcd; 'gtpctl cluster status' says why");
    }
    if (operation_.pending) fail(ErrorCode::conflict, "'{}' is still under way; try again after it", operation_.name);
}

void Member::evict(const std::string& member) {
    check_can_operate();
    eviction_.start(member);
}

void Member::switch_over(bool force) {
    if (!pair_) fail(ErrorCode::invalid, "this gateway is in no failover pair; set cluster.pair on two gateways");
    check_can_operate();
    pair_->switch_over(force);
}

}  // namespace gtpgw::cluster
