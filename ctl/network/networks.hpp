#pragma once

#include <map>

#include "ctl/network/address_space.hpp"

namespace gtpgw::network {

/// Whether both have the same interface and VLAN as their core side.
bool share_link(const Network& one, const Network& other);

/// For two that share a link: throws `conflict` unless their kinds and their pools allow it.
void check_can_share(const Network& network, const Network& other);

/// The networks by id and by name, each with its address space.
class Networks {
public:
    explicit Networks(const core::Context& context) : context_(context) {}

    /// The sessions are restored between these two.
    void begin_restore();
    void end_restore();

    const Network& add(Network network);
    const Network& change(Network network);
    void remove(std::string_view name);
    void reserve(Reservation reservation);
    void unreserve(std::string_view network, std::string_view imsi);

    [[nodiscard]] const std::map<core::NetworkId, Network>& all() const { return networks_; }
    /// Throws `not_found`.
    [[nodiscard]] AddressSpace& space(std::string_view name);
    [[nodiscard]] const AddressSpace* find(core::NetworkId id) const;
    /// The network of a session that names none: the only one, or else `default`.
    [[nodiscard]] std::string_view default_name() const;
    /// Throws `conflict` if one of these belongs to another network on this one's link.
    void check_free_on_link(std::string_view name, std::span<const IpPrefix> prefixes) const;

private:
    /// Networks may share a link if each packet's destination says whose it is.
    void check_core_side(const Network& network) const;
    const Network& save(core::NetworkId id, Network network);

    const core::Context& context_;
    std::map<core::NetworkId, Network> networks_;
    std::map<std::string, AddressSpace, std::less<>> spaces_;
};

}  // namespace gtpgw::network
