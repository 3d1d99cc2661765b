#include "ctl/net/route_watch.hpp"

#include <linux/rtnetlink.h>
#include <spdlog/spdlog.h>

namespace gtpgw::net {
namespace {

using Duration = std::chrono::steady_clock::duration;

constexpr Duration kGatherTime = std::chrono::milliseconds(2);
constexpr int kRestFactor = 9;
constexpr Duration kLongestRest = std::chrono::seconds(2);
/// The kernel announces some changes before it has carried them out, so one more pass follows the last of them.
constexpr Duration kSettleTime = std::chrono::milliseconds(300);
/// Learnt path MTUs, redirects and some settings are never announced.
constexpr Duration kPollTime = std::chrono::seconds(10);
constexpr int kPollFactor = 100;

}  // namespace

// Links and addresses count because the kernel deletes the IPv4 routes that depend on them without a word.
RouteWatch::RouteWatch(Loop& loop, Loop::Callback begin, std::function<bool()> step)
    : loop_(loop),
      begin_(std::move(begin)),
      step_(std::move(step)),
      listener_({RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE,
                 RTNLGRP_IPV4_RULE, RTNLGRP_IPV6_RULE, RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF, RTNLGRP_NEXTHOP}) {
    rest(kPollTime);
}

void RouteWatch::trigger() {
    triggered_ = true;
    if (!watch_) return;
    watch_.reset();
    timer_ = loop_.after(std::max(kGatherTime, quiet_until_ - Clock::now()), [this] { start_pass(); });
}

void RouteWatch::start_pass() {
    watch_.reset();
    spent_ = {};
    work([this] {
        const bool announced = listener_.drain() != NetlinkListener::News::none;
        follows_change_ = std::exchange(triggered_, false) || announced;
        begin_();
        return step_();
    });
}

void RouteWatch::work(const std::function<bool()>& part) {
    const auto start = Clock::now();
    bool has_more = false;
    try {
        has_more = part();
    } catch (const std::exception& error) {
        spdlog::error("cannot follow the kernel's routes: {}", error.what());
    }
    const auto end = Clock::now();
    spent_ += end - start;
    if (has_more) {
        timer_ = loop_.after({}, [this] { work(step_); });
        return;
    }
    const Duration pause = std::min(spent_ * kRestFactor, kLongestRest);
    quiet_until_ = end + pause;
    rest(follows_change_ ? std::max(kSettleTime, pause) : std::max(kPollTime, spent_ * kPollFactor));
}

void RouteWatch::rest(Clock::duration longest) {
    timer_ = loop_.after(longest, [this] { start_pass(); });
    watch_ = loop_.when_readable(listener_.fd(), [this] { trigger(); });
    if (triggered_) trigger();
}

}  // namespace gtpgw::net
