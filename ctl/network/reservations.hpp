#pragma once

#include <map>
#include <span>

#include <gtpgw/session.hpp>

#include "ctl/store/transaction.hpp"

namespace gtpgw::network {

/// One network's static addresses, by subscriber and by address.
class Reservations {
public:
    Reservations(store::Transaction& store, std::uint16_t network);

    void restore();
    /// Adds it, or replaces the subscriber's. One with no addresses removes the subscriber's.
    void put(const Reservation& reservation);

    [[nodiscard]] std::span<const IpPrefix> of(std::string_view imsi) const;
    /// The IMSI that each reserved prefix belongs to.
    [[nodiscard]] const std::map<IpPrefix, std::string>& by_prefix() const { return by_prefix_; }
    /// In the order of their IMSIs.
    [[nodiscard]] std::vector<Reservation> all() const;

private:
    struct Stored {
        std::uint64_t key = 0;
        Reservation reservation;
    };

    void index(std::uint64_t key, const Reservation& reservation);
    void forget(const std::string& imsi);

    store::Transaction& store_;
    std::uint64_t first_key_;
    std::uint64_t next_key_;
    std::map<std::string, Stored, std::less<>> by_imsi_;
    std::map<IpPrefix, std::string> by_prefix_;
};

}  // namespace gtpgw::network
