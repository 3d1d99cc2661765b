#include "ctl/tables/path_table.hpp"

#include <chrono>

#include "ctl/wire/fail.hpp"
#include "ctl/wire/ip.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::tables {
namespace {

/// In the byte order of the packet, as the program adds it.
std::uint16_t sum_of_addresses(const IpAddress& local, const IpAddress& peer) {
    const auto local_sum = static_cast<std::uint16_t>(~wire::internet_checksum(local.bytes()));
    return htobe16(static_cast<std::uint16_t>(~wire::internet_checksum(peer.bytes(), local_sum)));
}

}  // namespace

PathTable::PathTable(std::span<gtpgw_path> slots, PrefixTable& prefixes, loader::Grace& grace)
    : slots_(slots), prefixes_(prefixes), grace_(grace) {
    for (std::size_t index = 0; index < slots_.size(); ++index) {
        const gtpgw_path& slot = slots_[index];
        const auto path = static_cast<std::uint16_t>(index);
        if (slot.open == 0) {
            vacant_.push_back({path, 0});
        } else {
            open_[{loader::from_layout(slot.local), loader::from_layout(slot.peer)}] = path;
            prefixes_.add_peer(loader::from_layout(slot.peer));
        }
    }
}

std::uint16_t PathTable::open(const IpAddress& local, const IpAddress& peer) {
    if (const auto found = open_.find({local, peer}); found != open_.end()) {
        stale_.erase(found->second);
        return found->second;
    }
    if (vacant_.empty()) {
        fail(ErrorCode::exhausted, "all {} paths are in use; run `gtpctl upgrade` with a larger --max-paths",
             slots_.size());
    }
    prefixes_.add_peer(peer);
    const auto [path, ticket] = vacant_.front();
    grace_.wait(ticket);
    vacant_.pop_front();

    gtpgw_path& slot = slots_[path];
    slot = {.address_sum = sum_of_addresses(local, peer),
            .local = loader::to_layout(local),
            .peer = loader::to_layout(peer),
            // The peer may still hold fragments from the maps that these have replaced.
            .fragment_id = static_cast<std::uint32_t>(std::chrono::steady_clock::now().time_since_epoch().count())};
    slot.local4 = slot.local.words[3];
    slot.peer4 = slot.peer.words[3];
    slot.ip_version = static_cast<std::uint8_t>(peer.family());
    loader::publish(slot.open, 1);
    open_[{local, peer}] = path;
    return path;
}

void PathTable::close(std::uint16_t path) {
    gtpgw_path& slot = slots_[path];
    const IpAddress peer = loader::from_layout(slot.peer);
    if (slot.open == 0) return;
    loader::publish(slot.open, 0);
    open_.erase({loader::from_layout(slot.local), peer});
    stale_.erase(path);
    vacant_.push_back({path, grace_.begin()});
    prefixes_.remove_peer(peer);
}

void PathTable::begin_sweep() {
    for (const auto& [ends, path] : open_) stale_.insert(path);
}

void PathTable::end_sweep() {
    for (const std::uint16_t path : std::exchange(stale_, {})) close(path);
}

}  // namespace gtpgw::tables
