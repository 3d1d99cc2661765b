#pragma once

#include <map>

#include "ctl/network/address_space.hpp"

namespace gtpgw::network {

/// Whether both have the same interface and VLAN as their core side.
bool share_link(const Network& one, const Network& other);

/// For two that share a link: throws `conflict` unless their kinds and their pools allow it.
void check_can_share(const Network& network, const Network& other);
/// Whether rules may send the packets of other networks' sessions through it.
bool takes_steered_packets(const Network& network);

/// The networks by id and by name, each with its address space.
class Networks {
public:
    explicit Networks(const core::Context& context) : context_(context) {}

    /// A restore forgets everything, reads the networks, puts the sessions back, and then calls the other two.
    void clear();
    void read_networks();
    void restore_prefixes();
    void restore_pools();

    /// Returns the network with its defaults filled in. The caller has seen to its interface.
    const Network& add(Network network);
    /// Replaces the network of the same name.
    const Network& change(Network network);
    /// Refused while it has sessions.
    void remove(std::string_view name);
    void reserve(Reservation reservation);
    void unreserve(std::string_view network, std::string_view imsi);
    /// A free address or prefix, the subscriber's reserved one first. It stays free until a session takes it.
    [[nodiscard]] IpPrefix pick_address(std::string_view network, Family family, std::string_view imsi);

    [[nodiscard]] const std::map<core::NetworkId, Network>& all() const { return networks_; }
    /// These throw `not_found`.
    [[nodiscard]] const Network& get(std::string_view name) const { return networks_.at(space(name).id()); }
    [[nodiscard]] const AddressSpace& space(std::string_view name) const;
    [[nodiscard]] AddressSpace& space(std::string_view name) {
        return const_cast<AddressSpace&>(std::as_const(*this).space(name));
    }
    /// The network of a session that names none: the only one, or else `default`.
    [[nodiscard]] std::string_view default_name() const;
    /// Throws `conflict` if one of these belongs to another network on this one's link.
    void check_free_on_link(std::string_view name, std::span<const IpPrefix> prefixes) const;

private:
    void check_not_steered_through(std::string_view name) const;
    /// Networks may share a link if each packet's destination says whose it is.
    void check_core_side(const Network& network) const;
    void put_reservation(AddressSpace& addresses, const Reservation& reservation);
    const Network& save(core::NetworkId id, Network network);
    /// Changes the copy in memory, and tells the observers.
    void set(core::NetworkId id, std::optional<Network> network);

    const core::Context& context_;
    std::map<core::NetworkId, Network> networks_;
    std::map<std::string, AddressSpace, std::less<>> spaces_;
};

}  // namespace gtpgw::network
