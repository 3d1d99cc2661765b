#include "ctl/path/locals.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "ctl/core/validate.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::path {

void Locals::set(std::span<const IpAddress> listed) {
    std::vector<IpAddress> distinct;
    for (const IpAddress& local : listed) {
        if (local.is_unspecified() || local.is_multicast()) {
            fail(ErrorCode::invalid, "the local address {} is not a unicast address", local);
        }
        if (std::ranges::find(distinct, local) == distinct.end()) distinct.push_back(local);
        if (distinct.size() > GTPGW_MAX_LOCALS) {
            fail(ErrorCode::exhausted, "a gateway has at most {} local addresses; choose some with --local",
                 unsigned{GTPGW_MAX_LOCALS});
        }
    }
    if (restored_) write(distinct);
    listed_ = std::move(distinct);
    forget_choices();
}

void Locals::end_restore() {
    forget_choices();
    write(listed_);
    restored_ = true;
}

void Locals::check(const IpAddress& local) const {
    if (!is_listed(local)) fail_unlisted(local);
}

std::uint16_t Locals::index(const IpAddress& local) const {
    const auto found = context_.tables.local_index(local);
    if (!found) fail_unlisted(local);
    return *found;
}

void Locals::acquire(const IpAddress& local) {
    // Only a restore meets an address that the tables lack.
    if (tunnels_[local]++ == 0 && !context_.tables.local_index(local)) write(listed_);
}

void Locals::release(const IpAddress& local) {
    if (--tunnels_.at(local) != 0) return;
    tunnels_.erase(local);
    if (!is_listed(local)) write(listed_);
}

IpAddress Locals::pick(const std::optional<IpAddress>& peer) {
    if (peer) core::check_peer(*peer);
    const auto fits = [&](const IpAddress& local) { return !peer || local.family() == peer->family(); };
    const auto first = std::ranges::find_if(listed_, fits);
    if (first == listed_.end()) {
        fail(ErrorCode::invalid, "the gateway has no local address{}; add one to an access interface, and attach again",
             peer ? fmt::format(" of the same family as the peer {}", *peer) : "");
    }
    if (!peer || std::none_of(first + 1, listed_.end(), fits)) return *first;

    if (const auto known = choices_.find(*peer); known != choices_.end()) return known->second;
    const auto preferred = context_.surroundings.preferred_source(*peer);
    return choices_[*peer] = preferred && fits(*preferred) && is_listed(*preferred) ? *preferred : *first;
}

void Locals::forget_choices() {
    if (!choices_.empty()) choices_ = decltype(choices_)();
}

bool Locals::is_listed(const IpAddress& local) const {
    return std::ranges::find(listed_, local) != listed_.end();
}

void Locals::fail_unlisted(const IpAddress& local) const {
    fail(ErrorCode::invalid, "{} is not one of the gateway's local addresses ({}); use one, or attach with --local {}",
         local, fmt::join(listed_, ", "), local);
}

void Locals::write(std::vector<IpAddress> receiving) const {
    for (const auto& [local, count] : tunnels_) {
        if (std::ranges::find(receiving, local) == receiving.end()) receiving.push_back(local);
    }
    context_.tables.set_locals(receiving);
}

}  // namespace gtpgw::path
