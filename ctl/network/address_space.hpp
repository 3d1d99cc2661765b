#pragma once

#include "ctl/core/context.hpp"
#include "ctl/core/image.hpp"
#include "ctl/network/claims.hpp"
#include "ctl/network/pools.hpp"
#include "ctl/network/reservations.hpp"

namespace gtpgw::network {

/// Who may have which address in one network: the rules between its pools, reservations and sessions.
class AddressSpace {
public:
    /// It starts with no pools.
    AddressSpace(const core::Context& context, core::NetworkId id, std::string name);
    AddressSpace(const AddressSpace&) = delete;
    AddressSpace& operator=(const AddressSpace&) = delete;

    [[nodiscard]] core::NetworkId id() const { return id_; }
    [[nodiscard]] std::uint64_t session_count() const { return session_count_; }
    [[nodiscard]] const Reservations& reservations() const { return reservations_; }
    [[nodiscard]] bool has_pool(Family family) const;
    [[nodiscard]] std::optional<SessionId> session_at(const IpAddress& address) const;

    /// Reads the reservations from the store, and brings the tables into line. The sessions have to be here first, so
    /// that a reservation's prefix never displaces a session's.
    void restore(const Network& network);
    /// Reads from the store which addresses come next.
    void restore_pools();
    /// Takes its prefixes out of the tables, and leaves the store alone.
    void withdraw() { write_image(image_of(network_), {}); }

    /// Takes the network's pools and gateways, unless that would strand a session or take an address in use.
    void change(const Network& network);
    /// Removes the pools and reservations from the tables and the store.
    void clear();
    /// Replaces the subscriber's reservation; with no addresses, ends it.
    void reserve(const Reservation& reservation);

    /// The subscriber's reserved address of this family, or else the pools' next one.
    [[nodiscard]] IpPrefix pick(Family family, std::string_view imsi);
    /// Throws unless the session may have its addresses and routes, once the sessions in `yielding` have let go.
    void check(const Session& session, std::span<const SessionId> yielding) const;
    /// Notes a session's arrival, change or departure. Either may be null.
    void replace(const Session* before, const Session* after);
    /// Follows replace(). The addresses that the session gives up wait their turn if `were_used`, and are otherwise as
    /// if it had never had them.
    void update_pools(const Session* before, const Session* after, bool were_used);
    /// Adds to `image` the reservations' prefixes that the session's prefixes in `covering` hide, where it has no
    /// other.
    void add_hidden(const core::Image& covering, core::Image& image) const;

    /// The parts of the pools that this gateway allocates from while the cluster shares them.
    [[nodiscard]] const PoolBlocks& blocks() const { return blocks_; }
    void hold_block(const IpPrefix& block);
    void drop_block(const IpPrefix& block);
    /// Whether no session and no reservation has an address in it.
    [[nodiscard]] bool is_idle(const IpPrefix& block) const;
    /// Whether a pool, a session or a reservation has an address in it.
    [[nodiscard]] bool uses(const IpPrefix& prefix) const;
    /// A prefix that a session or a reservation has, and that meets the condition.
    [[nodiscard]] std::optional<IpPrefix> find_held(const std::function<bool(const IpPrefix&)>& condition) const;
    /// How many addresses are free, counting no further than `limit`.
    [[nodiscard]] std::size_t spare(Family family, std::size_t limit);

private:
    [[nodiscard]] const PoolBlocks* share() const { return is_shared_ ? &blocks_ : nullptr; }
    void change_pools();
    /// Catches up with the setting cluster.shared-networks.
    void follow_sharing();
    void check_is_ours(const IpPrefix& prefix, SessionId session) const;
    [[nodiscard]] std::optional<IpPrefix> obstacle(const IpPrefix& unit) const;
    [[nodiscard]] Pools make_pools(Family family);

    void check_not_gateway(const IpPrefix& prefix) const;
    void check_change(const Network& network) const;
    void check_reservation(const Reservation& reservation) const;
    void check_prefix(const Session& session, const IpPrefix& prefix, std::span<const SessionId> yielding) const;

    void write_image(const core::Image& before, const core::Image& after) const;
    [[nodiscard]] core::Image image_of(const Network& network) const;
    void add_reserved(const Network& network, const IpPrefix& prefix, core::Image& image) const;

    const core::Context& context_;
    core::NetworkId id_;
    Network network_;
    std::uint64_t session_count_ = 0;
    Claims claims_;
    Reservations reservations_;
    PoolBlocks blocks_;
    bool is_shared_ = false;
    core::ByFamily<Pools> pools_;
};

}  // namespace gtpgw::network
