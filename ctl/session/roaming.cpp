#include "ctl/session/roaming.hpp"

#include <algorithm>
#include <bit>

#include "ctl/core/compile.hpp"
#include "ctl/store/cluster_keys.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::session {
namespace {

bool is_roaming_teid(Teid teid) {
    return (teid & kRoamingTeidBit) != 0;
}

std::optional<TeidPair> pair_of(const Session* session) {
    if (session == nullptr || !session->control_teid) return std::nullopt;
    return TeidPair{session->tunnels.front().local.value_or(Endpoint{}).teid, *session->control_teid};
}

/// Visits the TEIDs of its tunnels that lie in the roaming range, but are not part of its pair.
void for_each_plain_teid(const Session& session, const auto& visit) {
    for (const Tunnel& tunnel : std::span(session.tunnels).subspan(session.control_teid ? 1 : 0)) {
        if (tunnel.local && is_roaming_teid(tunnel.local->teid)) visit(tunnel.local->teid);
    }
}

void scan_teid_records(const store::Store& store, std::uint64_t section, Teid first, const auto& visit) {
    store.scan(store::Kind::cluster, section + first, [&](std::uint64_t key, std::string_view body) {
        return key - section <= UINT32_MAX &&
               visit(static_cast<Teid>(key),
                     static_cast<std::uint32_t>(store::decoded<store::NumberRecord>(body).value));
    });
}

}  // namespace

bool has_teid(const Session* session, Teid teid) {
    return session != nullptr &&
           (session->control_teid == teid || std::ranges::any_of(session->tunnels, [&](const Tunnel& tunnel) {
                return tunnel.local && tunnel.local->teid == teid;
            }));
}

void Roaming::change_use(Teid teid, const auto& change) {
    const auto [place, is_new] = uses_.try_emplace(teid);
    change(place->second);
    const bool is_used = place->second.any();
    if (!is_used) uses_.erase(place);
    if (is_used != is_new) return;
    if (const auto first = block_of(teid)) {
        Block& block = blocks_.at(*first);
        const bool had_room = block.spare_pairs() != 0;
        is_used ? ++block.used : --block.used;
        if (had_room != (block.spare_pairs() != 0)) note_room(*first, block);
    }
}

void Roaming::restore() {
    for (auto& [teid, use] : uses_) use.reserved = false;
    absl::erase_if(uses_, [](const auto& entry) { return !entry.second.any(); });
    blocks_.clear();
    open_blocks_.clear();
    reservation_count_ = 0;
    scan_teid_records(context_.store, store::kTeidBlockKeys, 0, [&](Teid first, std::uint32_t size) {
        if (!is_roaming_teid(first) || !std::has_single_bit(size) || first % size != 0) {
            store::fail_damaged("a block of TEIDs has a bad size");
        }
        note_block(first, size);
        return true;
    });
    scan_reservations(0, [&](const TeidPair& pair) {
        mark_reserved(pair, true);
        return true;
    });
}

void Roaming::check(const Session* before, const Session& after) const {
    for_each_plain_teid(after, [&](Teid teid) {
        const Use use = use_of(teid);
        if (after.control_teid == teid || ((use.reserved || use.roaming) && !has_teid(before, teid))) {
            fail(ErrorCode::conflict,
                 "TEID {:#x} is half of a roaming pair; choose another, or give a reserved pair with --teid and "
                 "--control-teid",
                 teid);
        }
    });
    if (const auto pair = pair_of(&after); pair && pair != pair_of(before)) check_pair(*pair, before);
}

void Roaming::check_pair(const TeidPair& pair, const Session* before) const {
    if (!is_roaming_teid(pair.user) || !is_roaming_teid(pair.control) || pair.user == pair.control) {
        fail(ErrorCode::invalid,
             "a roaming session needs two different TEIDs from {:#x} up, not {:#x} and {:#x}; leave them out to have "
             "them allocated",
             kRoamingTeidBit, pair.user, pair.control);
    }
    for (const Teid teid : {pair.user, pair.control}) {
        const Use use = use_of(teid);
        if ((use.roaming || use.tunnels != 0) && !has_teid(before, teid)) {
            fail(ErrorCode::conflict, "TEID {:#x} is in use by another session; choose another", teid);
        }
        if (use.reserved && reserved_control(pair.user) != pair.control) {
            fail(ErrorCode::conflict,
                 "TEID {:#x} is reserved with another partner; give --teid and --control-teid as they were reserved",
                 teid);
        }
    }
    if (!is_clustered() || (block_of(pair.user) && block_of(pair.control))) return;
    if (!witness_ || !witness_(pair.user) || !witness_(pair.control)) {
        fail(ErrorCode::conflict,
             "the TEIDs {:#x} and {:#x} are not known to come from one member of the cluster, so they may not be "
             "unique; give a pair from 'gtpctl cluster reserve', or see 'gtpctl cluster status'",
             pair.user, pair.control);
    }
}

void Roaming::replace(const Session* before, const Session* after) {
    if (before != nullptr) note(*before, false);
    if (after != nullptr) note(*after, true);
}

TeidPair Roaming::pick(std::optional<std::uint16_t> local_index) const {
    check_room(1);
    const Teid first = is_clustered() ? *open_blocks_.begin() : kRoamingTeidBit;
    const Teid mask = is_clustered() ? blocks_.at(first).size - 1 : ~kRoamingTeidBit;
    TeidPair pair;
    // The quarantine could cover a small block, so it is only preferred.
    const auto draw = [&](std::optional<std::uint16_t> home) {
        const auto teid =
            draw_teid([&] { return first | (context_.surroundings.random() & mask); },
                      [&](Teid drawn) { return drawn != pair.user && !uses_.contains(drawn); },
                      [&](Teid drawn) {
                          return (!home || context_.tables.is_home_free(core::uplink_key(*home, drawn))) &&
                                 !teids_.is_resting(drawn);
                      });
        if (!teid) fail(ErrorCode::exhausted, "{} random roaming TEIDs were all taken; try again", kTeidDraws);
        return *teid;
    };
    pair.user = draw(local_index);
    pair.control = draw(std::nullopt);
    return pair;
}

void Roaming::check_room(std::uint64_t pairs) const {
    if (!is_clustered() || (pairs == 1 ? !open_blocks_.empty() : spare_pairs() >= pairs)) return;
    fail(ErrorCode::unavailable,
         "this gateway's blocks have {} pairs of roaming TEIDs left, and it has not got more from etcd yet; 'gtpctl "
         "cluster status' says why",
         spare_pairs());
}

std::vector<TeidPair> Roaming::reserve(std::uint32_t count) {
    return context_.change([&] {
        check_room(count);
        std::vector<TeidPair> pairs;
        pairs.reserve(count);
        while (pairs.size() < count) {
            const TeidPair& pair = pairs.emplace_back(pick(std::nullopt));
            context_.store.put(store::Kind::cluster, store::kTeidReservationKeys + pair.user,
                               store::encoded(store::NumberRecord{.value = pair.control}));
            mark_reserved(pair, true);
            context_.store.on_rollback([this, pair] { mark_reserved(pair, false); });
        }
        return pairs;
    });
}

void Roaming::release(std::span<const Teid> users) {
    context_.change([&] {
        std::map<Teid, Teid> pairs;
        for (const Teid user : users) {
            const auto control = reserved_control(user);
            if (!control) {
                fail(ErrorCode::not_found,
                     "TEID {:#x} is not reserved here; release a pair by its user-plane TEID, on the gateway that "
                     "reserved it",
                     user);
            }
            pairs.emplace(user, *control);
        }
        for (const auto& [user, control] : pairs) {
            const TeidPair pair{user, control};
            context_.store.erase(store::Kind::cluster, store::kTeidReservationKeys + user);
            mark_reserved(pair, false);
            context_.store.on_rollback([this, pair] { mark_reserved(pair, true); });
            teids_.release(user);
            teids_.release(control);
        }
    });
}

void Roaming::scan_reservations(Teid first, const std::function<bool(const TeidPair&)>& visit) const {
    scan_teid_records(context_.store, store::kTeidReservationKeys, first,
                      [&](Teid user, Teid control) { return visit({user, control}); });
}

void Roaming::hold_block(Teid first, std::uint32_t size) {
    context_.store.put(store::Kind::cluster, store::kTeidBlockKeys + first,
                       store::encoded(store::NumberRecord{.value = size}));
    context_.store.remember(blocks_);
    context_.store.remember(open_blocks_);
    note_block(first, size);
}

void Roaming::note_block(Teid first, std::uint32_t size) {
    const auto used = std::distance(uses_.lower_bound(first), uses_.upper_bound(first + (size - 1)));
    note_room(first, blocks_[first] = {size, static_cast<std::uint32_t>(used)});
}

void Roaming::drop_block(Teid first) {
    context_.store.erase(store::Kind::cluster, store::kTeidBlockKeys + first);
    context_.store.remember(blocks_);
    context_.store.remember(open_blocks_);
    blocks_.erase(first);
    open_blocks_.erase(first);
}

std::uint64_t Roaming::spare_pairs() const {
    std::uint64_t pairs = 0;
    for (const Teid first : open_blocks_) pairs += blocks_.at(first).spare_pairs();
    return pairs;
}

bool Roaming::has_strays() const {
    return std::any_of(uses_.begin(), uses_.end(), [&](const auto& entry) {
        return (entry.second.roaming || entry.second.reserved) && !block_of(entry.first);
    });
}

Roaming::Use Roaming::use_of(Teid teid) const {
    const auto found = uses_.find(teid);
    return found == uses_.end() ? Use{} : found->second;
}

void Roaming::note(const Session& session, bool present) {
    for_each_plain_teid(
        session, [&](Teid teid) { change_use(teid, [&](Use& use) { present ? ++use.tunnels : --use.tunnels; }); });
    if (const auto pair = pair_of(&session)) {
        for (const Teid teid : {pair->user, pair->control}) change_use(teid, [&](Use& use) { use.roaming = present; });
    }
}

void Roaming::mark_reserved(const TeidPair& pair, bool reserved) {
    for (const Teid teid : {pair.user, pair.control}) change_use(teid, [&](Use& use) { use.reserved = reserved; });
    reserved ? ++reservation_count_ : --reservation_count_;
}

void Roaming::note_room(Teid first, const Block& block) {
    if (block.spare_pairs() != 0) {
        open_blocks_.insert(first);
    } else {
        open_blocks_.erase(first);
    }
}

std::optional<Teid> Roaming::block_of(Teid teid) const {
    const auto after = blocks_.upper_bound(teid);
    if (after == blocks_.begin()) return std::nullopt;
    const auto& [first, block] = *std::prev(after);
    return teid - first < block.size ? std::optional(first) : std::nullopt;
}

std::optional<Teid> Roaming::reserved_control(Teid user) const {
    const auto body = context_.store.get(store::Kind::cluster, store::kTeidReservationKeys + user);
    if (!body) return std::nullopt;
    return static_cast<Teid>(store::decoded<store::NumberRecord>(*body).value);
}

}  // namespace gtpgw::session
