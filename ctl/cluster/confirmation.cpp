#include "ctl/cluster/confirmation.hpp"

#include <spdlog/spdlog.h>

namespace gtpgw::cluster {
namespace {

constexpr std::chrono::milliseconds kTimeToReconnect{500};
constexpr std::chrono::microseconds kTimeToCopyRecord{200};

}  // namespace

Confirmation::Confirmation(PairContext& pair, Feed& feed) : pair_(pair), feed_(feed) {
    pair.context.transaction.replication.gate = [this](store::Waiter waiter) {
        waiters_.emplace_back(feed_.sequence(), std::move(waiter));
        advance();
    };
}

Confirmation::~Confirmation() {
    pair_.context.transaction.replication.gate = nullptr;
    answer(UINT64_MAX, Error(ErrorCode::unavailable,
                             "this gateway gave up the active role before its standby confirmed the change; look on "
                             "the active one for whether it was made"));
}

std::string Confirmation::listed() const {
    return pair_.record().revision == entering_at_ ? entering_ : pair_.record()["standby"];
}

void Confirmation::advance() {
    // Once the record tells of another epoch, its silence about a standby is no leave to go on alone.
    if (pair_.epoch() != pair_.identity.role().epoch || pair_.record()["active"] != pair_.identity.id()) return;
    const std::string peer = feed_.confirmed() ? feed_.peer() : "";
    const std::string awaited = listed().empty() ? peer : listed();
    copied_ = feed_.confirmed().value_or(copied_);
    const std::uint64_t before = confirmed_;
    if (awaited.empty()) {
        confirmed_ = feed_.sequence();
    } else if (awaited == peer) {
        confirmed_ = std::max(confirmed_, feed_.confirmed().value_or(0));
    }
    if (confirmed_ != before) waiting_since_.reset();
    if (is_owed() && !waiting_since_) waiting_since_ = Clock::now();
    answer(confirmed_, std::nullopt);
}

void Confirmation::step() {
    advance();
    if (is_stuck()) {
        answer(UINT64_MAX, Error(ErrorCode::unavailable, std::string("the change may or may not last: ") + kStuck));
    }
    if (waiting_since_ && Clock::now() > *waiting_since_ + patience()) {
        if (listed().empty()) return feed_.disconnect();
        if (!pair_.can_write()) return;
        spdlog::warn("the standby has fallen behind, and will not be promoted until it has caught up");
        pair_.write({{"standby", ""}});
    } else if (!feed_.peer().empty() && feed_.confirmed() >= confirmed_ && pair_.record()["standby"] != feed_.peer() &&
               (listed().empty() || listed() == feed_.peer()) && pair_.can_write()) {
        entering_ = feed_.peer();
        entering_at_ = pair_.record().revision;
        pair_.write({{"standby", entering_}});
    } else if (!feed_.peer().empty() && !listed().empty() && listed() != feed_.peer() && pair_.can_write()) {
        pair_.write({{"standby", ""}});  // Another gateway has taken the standby's place.
    }
}

Clock::duration Confirmation::patience() const {
    if (feed_.peer().empty()) return kTimeToReconnect;
    return std::chrono::seconds(pair_.context.gateway.settings().cluster_lease) + feed_.backlog() * kTimeToCopyRecord;
}

bool Confirmation::is_stuck() const {
    const std::chrono::seconds lease(pair_.context.gateway.settings().cluster_lease);
    return waiting_since_ && Clock::now() > *waiting_since_ + patience() + lease;
}

ReplicationStatus Confirmation::status() const {
    const auto waited = waiting_since_ ? Clock::now() - *waiting_since_ : Clock::duration();
    return {!feed_.peer().empty(), feed_.sequence() - copied_,
            static_cast<std::uint64_t>(std::chrono::duration_cast<std::chrono::milliseconds>(waited).count())};
}

void Confirmation::answer(std::uint64_t sequence, const std::optional<Error>& failure) {
    for (; !waiters_.empty() && waiters_.front().first <= sequence; waiters_.pop_front()) {
        waiters_.front().second(failure ? &*failure : nullptr);
    }
}

}  // namespace gtpgw::cluster
