#include "ctl/nat/engine/assignments.hpp"

#include "loader/shared_memory.hpp"

namespace gtpgw::nat {
namespace {

constexpr std::chrono::seconds kRestOfIndex{1};

PublicBlock place_of(const StoredBlock& stored) {
    return {stored.block.address, stored.block.first_port};
}

bool is_ipv4_source(const IpPrefix& prefix) {
    return prefix.address.is_ipv4() && !prefix.address.is_multicast();
}

bool has_ipv4_routes(const Session& session) {
    return std::ranges::any_of(session.routes, is_ipv4_source) ||
           std::ranges::any_of(session.ue, [](const IpPrefix& ue) { return is_ipv4_source(ue) && !ue.is_host(); });
}

}  // namespace

bool sends_ipv4(const Session& session) {
    return std::ranges::any_of(session.ue, is_ipv4_source) || has_ipv4_routes(session);
}

bool keeps_blocks(const Session& before, const Session& after) {
    const auto stays = [&](const IpPrefix& route) {
        return !is_ipv4_source(route) || std::ranges::count(after.routes, route) != 0;
    };
    return before.network == after.network && before.imsi == after.imsi && before.ue == after.ue &&
           std::ranges::all_of(before.routes, stays) && has_ipv4_routes(before) == has_ipv4_routes(after);
}

Timestamp Assignments::now() const {
    return std::chrono::floor<Timestamp::duration>(gateway_.context.surroundings.wall_clock());
}

void Assignments::restore() {
    held_.clear();
    waiting_.clear();
    withdrawn_.clear();
    free_indexes_.clear();
    next_index_ = 0;
    const auto rested = gateway_.context.surroundings.steady_clock() + kRestOfIndex;
    table_.restore(gateway_.transaction, [&](BlockIndex index, const StoredBlock& stored) {
        for (; next_index_ < index; ++next_index_) free_indexes_.emplace_back(next_index_, rested);
        next_index_ = index + 1;
        std::vector<BlockIndex>& blocks = held_[stored.block.session];
        if (blocks.size() <= stored.ordinal) blocks.resize(stored.ordinal + 1, index);
        blocks[stored.ordinal] = index;
    });
}

bool Assignments::is_allowed(const StoredBlock& stored, const Session* session) const {
    const Plan& plan = ports_.plan();
    const auto prefixes = plan.networks.find(stored.network);
    const NatBlock& block = stored.block;
    return session != nullptr && prefixes != plan.networks.end() && stored.size() == plan.block_size &&
           session->network == block.network && session->ue == block.ue && session->imsi == block.imsi &&
           has_ipv4_routes(*session) == stored.has_routes &&
           std::ranges::any_of(prefixes->second, [&](const IpPrefix& own) { return own.contains(block.address); });
}

void Assignments::adopt(Plan plan) {
    end_withdrawn();
    ports_ = PortAllocator(std::move(plan), std::ref(gateway_.context.surroundings.random));
    waiting_.clear();
    for (auto next = held_.begin(); next != held_.end();) {
        auto& [id, blocks] = *next;
        const auto session = gateway_.sessions.find(id);
        // The program looks no further than a missing block, so the later ones go with it.
        const auto first_lost = std::ranges::find_if_not(blocks, [&](BlockIndex index) {
            const auto stored = load_block(gateway_.transaction, index);
            return stored && is_allowed(*stored, session ? &*session : nullptr) && ports_.claim(place_of(*stored));
        });
        std::for_each(first_lost, blocks.end(), [this](BlockIndex index) { end(index); });
        blocks.erase(first_lost, blocks.end());
        next = blocks.empty() ? held_.erase(next) : std::next(next);
    }
    if (ports_.plan().networks.empty()) return;
    gateway_.sessions.scan(1, [&](const Session& session) {
        const core::NetworkId network = gateway_.networks.space(session.network).id();
        if (ports_.plan().networks.contains(network) && sends_ipv4(session) && !held_.contains(session.id))
            enqueue(network, session.id);
        return true;
    });
}

void Assignments::withdraw(SessionId session) {
    const auto node = held_.extract(session);
    if (!node) return;
    for (const BlockIndex index : node.mapped()) {
        const auto stored = load_block(gateway_.transaction, index);
        if (!stored) continue;
        table_.uninstall(index, *stored);
        withdrawn_.emplace_back(index, place_of(*stored));
    }
}

void Assignments::end_withdrawn() {
    for (const auto& [index, place] : std::exchange(withdrawn_, {})) {
        end(index);
        if (ports_.plan().block_size != 0) ports_.release(place);
    }
}

void Assignments::end(BlockIndex index) {
    auto stored = load_block(gateway_.transaction, index);
    if (!stored) return;
    table_.uninstall(index, *stored);
    end_block(gateway_.transaction, index, stored->block.until.emplace(now()), gateway_.settings().nat_log_records);
    gateway_.context.notify(&core::Observer::on_nat_block, stored->block);
    free_indexes_.emplace_back(index, gateway_.context.surroundings.steady_clock() + kRestOfIndex);
}

void Assignments::dequeue(SessionId session) {
    for (auto& [network, sessions] : waiting_) sessions.erase(session);
}

bool Assignments::has_free_index() const {
    return next_index_ < MappingTable::capacity(ports_.plan().block_size) ||
           (!free_indexes_.empty() && free_indexes_.front().second <= gateway_.context.surroundings.steady_clock());
}

BlockIndex Assignments::take_index() {
    if (free_indexes_.empty() || free_indexes_.front().second > gateway_.context.surroundings.steady_clock())
        return next_index_++;
    const BlockIndex index = free_indexes_.front().first;
    free_indexes_.pop_front();
    return index;
}

void Assignments::give(StoredBlock stored, const PublicBlock& place) {
    const auto& random = gateway_.context.surroundings.random;
    std::vector<BlockIndex>& blocks = held_[stored.block.session];
    stored.block.address = place.address;
    stored.block.first_port = place.first_port;
    stored.block.last_port = place.first_port + ports_.plan().block_size - 1;
    stored.block.from = now();
    stored.ordinal = blocks.size();
    stored.stamp = std::uint64_t{random()} << 32U | random() | 1U;
    blocks.push_back(take_index());
    save_block(gateway_.transaction, blocks.back(), stored);
    table_.install(blocks.back(), stored);
    gateway_.context.notify(&core::Observer::on_nat_block, stored.block);
}

void Assignments::serve_waiting() {
    for (auto& [network, sessions] : waiting_) {
        while (!sessions.empty() && has_free_index()) {
            const auto place = ports_.take_first(network);
            if (!place) break;
            const Session session = gateway_.sessions.get(sessions.extract(sessions.begin()).value());
            give({.block = {session.id, session.network, session.imsi, session.ue},
                  .network = network,
                  .has_routes = has_ipv4_routes(session)},
                 *place);
        }
    }
}

void Assignments::fit_to_use(SessionId session) {
    const auto found = held_.find(session);
    if (found == held_.end()) return;
    std::vector<BlockIndex>& blocks = found->second;
    const BlockMappings last = table_.mappings(blocks.back());
    if (blocks.size() == 1 && loader::observe(last.header.wants_more) == 0) return;

    std::size_t live = 0;
    for (const BlockIndex index : blocks) live += table_.mappings(index).count_live();
    const std::size_t size = ports_.plan().block_size;
    const std::size_t most = std::clamp<std::size_t>(gateway_.settings().nat_ports / size, 1, GTPGW_NAT_MOST_BLOCKS);
    const auto stored = load_block(gateway_.transaction, blocks.back());
    if (!stored) return;
    if (blocks.size() > 1 && live * 4 < (blocks.size() - 1) * size && last.count_live() == 0) {
        end(blocks.back());
        blocks.pop_back();
        return ports_.release(place_of(*stored));
    }
    while (live * 2 > blocks.size() * size) {
        // A wish that cannot be met stands, so the program does not repeat it, and the next round tries again.
        const auto place =
            blocks.size() < most && has_free_index() ? ports_.take_another(stored->block.address) : std::nullopt;
        if (!place) return;
        give(*stored, *place);
    }
    loader::publish(last.header.wants_more, 0);
}

}  // namespace gtpgw::nat
