#pragma once

#include <absl/container/btree_map.h>

#include <map>
#include <set>

#include <gtpgw/roaming.hpp>

#include "ctl/session/teids.hpp"

namespace gtpgw::session {

/// Whether the session, which may be null, receives on this TEID.
bool has_teid(const Session* session, Teid teid);

/// The TEIDs that have kRoamingTeidBit: which of them sessions and reservations hold, and the blocks that new ones come
/// from. A gateway on its own draws from all of them.
class Roaming {
public:
    struct Block {
        std::uint32_t size = 0;  ///< A power of two, which divides the first TEID.
        std::uint32_t used = 0;

        /// It is filled only half, so that a draw stays quick and hard to guess.
        [[nodiscard]] std::uint32_t spare_pairs() const { return used < size / 2 ? (size / 2 - used) / 2 : 0; }
    };
    /// Whether another member of the cluster holds the TEID's block.
    using Witness = std::function<bool(Teid)>;

    Roaming(const core::Context& context, Teids& teids) : context_(context), teids_(teids) {}

    /// Forgets the sessions' TEIDs, for a restore.
    void clear() { uses_.clear(); }
    /// Reads the blocks and the reservations from the store.
    void restore();
    /// Throws unless `after` may have its TEIDs.
    void check(const Session* before, const Session& after) const;
    /// Notes a session's arrival, change or departure. Either may be null.
    void replace(const Session* before, const Session* after);

    /// A free pair, which stays free until a session takes it. Its user-plane TEID suits this local address.
    [[nodiscard]] TeidPair pick(std::optional<std::uint16_t> local_index) const;
    /// All or none. A reservation outlasts the sessions that use it.
    std::vector<TeidPair> reserve(std::uint32_t count);
    /// All or none, by their user-plane TEIDs.
    void release(std::span<const Teid> users);
    /// Visits the reservations from this user-plane TEID on, until `visit` returns false.
    void scan_reservations(Teid first, const std::function<bool(const TeidPair&)>& visit) const;
    [[nodiscard]] std::uint64_t reservation_count() const { return reservation_count_; }

    /// By their first TEIDs.
    [[nodiscard]] const std::map<Teid, Block>& blocks() const { return blocks_; }
    void hold_block(Teid first, std::uint32_t size);
    void drop_block(Teid first);
    [[nodiscard]] std::uint64_t spare_pairs() const;
    /// Whether a roaming session or a reservation has a TEID outside the blocks.
    [[nodiscard]] bool has_strays() const;
    void set_witness(Witness witness) { witness_ = std::move(witness); }

private:
    struct Use {
        std::uint16_t tunnels = 0;  ///< Local sessions may have one number at several local addresses.
        bool roaming = false;       ///< Whether it is half of a roaming session's pair.
        bool reserved = false;

        [[nodiscard]] bool any() const { return tunnels != 0 || roaming || reserved; }
    };

    [[nodiscard]] bool is_clustered() const { return !context_.settings.cluster_etcd.empty(); }
    [[nodiscard]] Use use_of(Teid teid) const;
    void change_use(Teid teid, const auto& change);
    void note(const Session& session, bool present);
    void mark_reserved(const TeidPair& pair, bool reserved);
    void note_block(Teid first, std::uint32_t size);
    void note_room(Teid first, const Block& block);
    [[nodiscard]] std::optional<Teid> block_of(Teid teid) const;
    [[nodiscard]] std::optional<Teid> reserved_control(Teid user) const;
    void check_pair(const TeidPair& pair, const Session* before) const;
    void check_room(std::uint64_t pairs) const;

    const core::Context& context_;
    Teids& teids_;
    Witness witness_;
    absl::btree_map<Teid, Use> uses_;
    std::map<Teid, Block> blocks_;
    std::set<Teid> open_blocks_;  ///< Those with spare pairs. The first is filled first, so that others can empty.
    std::uint64_t reservation_count_ = 0;
};

}  // namespace gtpgw::session
