// The kernel's neighbour table, and prompting the kernel to fill it.
#pragma once

#include <chrono>
#include <map>
#include <set>

#include "ctl/net/loop.hpp"
#include "ctl/net/netlink.hpp"

namespace gtpgw::net {

struct NeighbourKey {
    std::uint32_t ifindex = 0;
    IpAddress address;

    auto operator<=>(const NeighbourKey&) const = default;
};

using NeighbourKeys = std::set<NeighbourKey>;

/// RTM_GETNEIGH asks for the entry, and RTM_NEWNEIGH uses it.
Request neighbour_request(std::uint16_t type, const NeighbourKey& key, std::uint16_t flags = 0);

class Neighbours {
public:
    /// Called from the loop with the neighbours whose link address has come, gone or changed.
    using ChangeHandler = std::function<void(const NeighbourKeys&)>;

    Neighbours(Loop& loop, ChangeHandler on_change);

    /// Takes in what the kernel has announced so far, without waiting for the loop.
    void catch_up();

    /// The link address that the kernel would send to, stale or not.
    [[nodiscard]] std::optional<MacAddress> find(const NeighbourKey& key) const;
    /// At most `limit` of the link's neighbours that have a link address.
    [[nodiscard]] std::vector<NeighbourKey> known_on(std::uint32_t ifindex, std::size_t limit) const;

    /// Does to the entry what a packet of the kernel's would: resolves it if it is missing or has failed, and confirms
    /// it if it is stale. Entries that an administrator or another daemon owns are left alone.
    void use(const NeighbourKey& key);
    /// Uses the entry if it needs that and was not used lately. Returns whether it did.
    bool refresh(const NeighbourKey& key);

private:
    using Clock = std::chrono::steady_clock;

    struct Entry {
        std::optional<MacAddress> mac;
        bool needs_use = true;
        Clock::time_point used;
    };

    static std::optional<std::pair<NeighbourKey, Entry>> parse(const Message& message);
    void load();
    bool fetch(const NeighbourKey& key);
    void take(const Message& message);
    void store(const NeighbourKey& key, const Entry& entry);
    void forget(const NeighbourKey& key);
    void note_change(const NeighbourKey& key);

    Loop& loop_;
    ChangeHandler on_change_;
    NetlinkListener listener_;
    Netlink netlink_;
    std::map<NeighbourKey, Entry> entries_;
    NeighbourKeys changed_;
    bool warned_of_full_table_ = false;
    Loop::Handle watch_;
    Loop::Handle report_;
};

}  // namespace gtpgw::net
