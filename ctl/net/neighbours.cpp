#include "ctl/net/neighbours.hpp"

#include <linux/rtnetlink.h>
#include <spdlog/spdlog.h>

namespace gtpgw::net {
namespace {

/// The kernel's NUD_VALID, which is what bpf_fib_lookup accepts.
constexpr unsigned kValidStates = NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE | NUD_PROBE | NUD_STALE | NUD_DELAY;
/// An attempt takes the kernel 3 s, so a dead neighbour is asked for about half of the time.
constexpr std::chrono::seconds kReuseInterval{6};

}  // namespace

Request neighbour_request(std::uint16_t type, const NeighbourKey& key, std::uint16_t flags) {
    Request request(type, flags);
    request.header(ndmsg{.ndm_family = socket_family(key.address.family()),
                         .ndm_ifindex = static_cast<int>(key.ifindex),
                         .ndm_flags = static_cast<std::uint8_t>(type == RTM_NEWNEIGH ? NTF_USE : 0)});
    request.put(NDA_DST, key.address);
    return request;
}

Neighbours::Neighbours(Loop& loop, ChangeHandler on_change)
    : loop_(loop), on_change_(std::move(on_change)), listener_({RTNLGRP_NEIGH}) {
    load();
    watch_ = loop.when_readable(listener_.fd(), [this] { catch_up(); });
}

void Neighbours::catch_up() {
    if (listener_.drain([this](const Message& message) { take(message); }) == NetlinkListener::News::lost) load();
}

std::optional<MacAddress> Neighbours::find(const NeighbourKey& key) const {
    const auto found = entries_.find(key);
    return found == entries_.end() ? std::nullopt : found->second.mac;
}

std::vector<NeighbourKey> Neighbours::known_on(std::uint32_t ifindex, std::size_t limit) const {
    std::vector<NeighbourKey> keys;
    for (auto at = entries_.lower_bound({.ifindex = ifindex});
         at != entries_.end() && at->first.ifindex == ifindex && keys.size() < limit; ++at) {
        if (at->second.mac && !at->first.address.is_multicast()) keys.push_back(at->first);
    }
    return keys;
}

void Neighbours::use(const NeighbourKey& key) {
    // NTF_USE strips an entry of NUD_PERMANENT and of its owner's flags (__neigh_update), so look at it first.
    const bool exists = fetch(key);
    if (exists && !entries_[key].needs_use) return;

    Request request = neighbour_request(RTM_NEWNEIGH, key, exists ? 0 : NLM_F_CREATE | NLM_F_EXCL);
    if (netlink_.ask(request) == ENOBUFS && !std::exchange(warned_of_full_table_, true)) {
        spdlog::warn("the kernel's neighbour table is full; raise net.ipv{}.neigh.default.gc_thresh3",
                     static_cast<int>(key.address.family()));
    }
    // Neither a new entry nor the start of probing is announced.
    if (fetch(key)) entries_[key].used = Clock::now();
}

bool Neighbours::refresh(const NeighbourKey& key) {
    if (const auto found = entries_.find(key); found != entries_.end()) {
        const Entry& entry = found->second;
        const bool failed_lately = !entry.mac && entry.used > Clock::now() - kReuseInterval;
        if (!entry.needs_use || failed_lately) return false;
    }
    use(key);
    return true;
}

std::optional<std::pair<NeighbourKey, Neighbours::Entry>> Neighbours::parse(const Message& message) {
    const auto [header, attributes] = message.split<ndmsg>();
    const auto address = attributes.address(NDA_DST);
    if (!ip_family(header.ndm_family) || !address || (header.ndm_flags & NTF_PROXY) != 0) return std::nullopt;

    // The extended flags say that the entry is managed by the kernel, or validated by a daemon.
    const bool is_owned = (header.ndm_flags & NTF_EXT_LEARNED) != 0 || attributes.u32(NDA_FLAGS_EXT) != 0;
    const bool is_idle = (header.ndm_state & ~(NUD_STALE | NUD_FAILED)) == 0;
    return std::pair(NeighbourKey{static_cast<std::uint32_t>(header.ndm_ifindex), *address},
                     Entry{.mac = (header.ndm_state & kValidStates) != 0 ? attributes.mac(NDA_LLADDR) : std::nullopt,
                           .needs_use = is_idle && !is_owned});
}

void Neighbours::load() {
    NeighbourKeys unlisted;
    for (const auto& known : entries_) unlisted.insert(unlisted.end(), known.first);
    for (const auto& [key, entry] : netlink_.list(Request(RTM_GETNEIGH).header(ndmsg{}), parse).items) {
        store(key, entry);
        unlisted.erase(key);
    }
    // A dump of a table that is changing can skip entries.
    for (const NeighbourKey& key : unlisted) fetch(key);
}

bool Neighbours::fetch(const NeighbourKey& key) {
    Request request = neighbour_request(RTM_GETNEIGH, key);
    const bool exists = netlink_.ask(request, [this](const Message& message) { take(message); }) == 0;
    if (!exists) forget(key);
    return exists;
}

void Neighbours::take(const Message& message) {
    const auto parsed = parse(message);
    if (!parsed) return;
    if (message.type == RTM_NEWNEIGH) store(parsed->first, parsed->second);
    if (message.type == RTM_DELNEIGH) forget(parsed->first);
}

void Neighbours::store(const NeighbourKey& key, const Entry& entry) {
    Entry& known = entries_[key];
    if (known.mac != entry.mac) note_change(key);
    if (known.mac && !entry.mac) known.used = {};  // Probes go to the old address; a broadcast may find a new one.
    known.mac = entry.mac;
    known.needs_use = entry.needs_use;
}

void Neighbours::forget(const NeighbourKey& key) {
    if (find(key)) note_change(key);
    entries_.erase(key);
}

void Neighbours::note_change(const NeighbourKey& key) {
    if (changed_.empty()) report_ = loop_.after({}, [this] { on_change_(std::exchange(changed_, {})); });
    changed_.insert(key);
}

}  // namespace gtpgw::net
