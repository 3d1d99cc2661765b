#include "ctl/network/reservations.hpp"

#include <algorithm>

#include "ctl/store/records.hpp"

namespace gtpgw::network {
namespace {

constexpr unsigned kReservationBits = 44;

}  // namespace

Reservations::Reservations(store::Transaction& store, std::uint16_t network)
    : store_(store), first_key_(std::uint64_t{network} << kReservationBits), next_key_(first_key_) {}

void Reservations::restore() {
    by_imsi_.clear();
    by_prefix_.clear();
    store_.scan(store::Kind::reservation, first_key_, [&](std::uint64_t key, std::string_view body) {
        if (key >> kReservationBits != first_key_ >> kReservationBits) return false;
        index(key, store::decoded<Reservation>(body));
        return true;
    });
}

void Reservations::put(const Reservation& reservation) {
    if (const auto old = by_imsi_.find(reservation.imsi); old != by_imsi_.end()) {
        store_.erase(store::Kind::reservation, old->second.key);
        store_.on_rollback([this, stored = old->second] { index(stored.key, stored.reservation); });
        forget(reservation.imsi);
    }
    if (reservation.ue.empty()) return;
    store_.put(store::Kind::reservation, next_key_, store::encoded(reservation));
    index(next_key_, reservation);
    store_.on_rollback([this, imsi = reservation.imsi] { forget(imsi); });
}

std::span<const IpPrefix> Reservations::of(std::string_view imsi) const {
    const auto found = by_imsi_.find(imsi);
    if (found == by_imsi_.end()) return {};
    return found->second.reservation.ue;
}

std::vector<Reservation> Reservations::all() const {
    std::vector<Reservation> list;
    list.reserve(by_imsi_.size());
    for (const auto& [imsi, stored] : by_imsi_) list.push_back(stored.reservation);
    return list;
}

void Reservations::index(std::uint64_t key, const Reservation& reservation) {
    by_imsi_[reservation.imsi] = {key, reservation};
    for (const IpPrefix& prefix : reservation.ue) by_prefix_[prefix] = reservation.imsi;
    next_key_ = std::max(next_key_, key + 1);
}

void Reservations::forget(const std::string& imsi) {
    for (const IpPrefix& prefix : of(imsi)) by_prefix_.erase(prefix);
    by_imsi_.erase(imsi);
}

}  // namespace gtpgw::network
