#pragma once

#include <map>

#include "ctl/core/address_space.hpp"

namespace gtpgw::core {

/// The networks by id and by name, each with its address space.
class Networks {
public:
    explicit Networks(const Context& context) : context_(context) {}

    /// The sessions are restored between these two.
    void begin_restore();
    void end_restore();

    const Network& add(Network network);
    const Network& change(Network network);
    void remove(std::string_view name);
    void reserve(Reservation reservation);
    void unreserve(std::string_view network, std::string_view imsi);

    [[nodiscard]] const std::map<NetworkId, Network>& all() const { return networks_; }
    /// Throws `not_found`.
    [[nodiscard]] AddressSpace& space(std::string_view name);
    [[nodiscard]] const AddressSpace* find(NetworkId id) const;
    /// The network of a session that names none: the only one, or else `default`.
    [[nodiscard]] std::string_view default_name() const;

private:
    void check_core_side_is_free(const Network& network) const;
    const Network& save(NetworkId id, Network network);

    const Context& context_;
    std::map<NetworkId, Network> networks_;
    std::map<std::string, AddressSpace, std::less<>> spaces_;
};

}  // namespace gtpgw::core
