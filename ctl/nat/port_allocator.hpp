// Which blocks of the public addresses are free, and which of them comes next.
#pragma once

#include <functional>
#include <optional>
#include <unordered_map>

#include "ctl/nat/plan.hpp"

namespace gtpgw::nat {

struct PublicBlock {
    IpAddress address;
    std::uint16_t first_port = 0;
};

/// An address is one resource, however many networks use it. So a public port always names one subscriber.
class PortAllocator {
public:
    PortAllocator() = default;
    PortAllocator(Plan plan, std::function<std::uint32_t()> random)
        : plan_(std::move(plan)), random_(std::move(random)) {}

    [[nodiscard]] const Plan& plan() const { return plan_; }

    /// Takes a session's first block. The network's addresses take turns, which leaves each the most room to grow.
    std::optional<PublicBlock> take_first(core::NetworkId network);
    /// Takes a further block of a session's address. The last quarter of each address is kept for first blocks.
    std::optional<PublicBlock> take_another(const IpAddress& address);
    /// Takes a block that the store has. False if the plan does not allow it, or it is taken.
    bool claim(const PublicBlock& block);
    void release(const PublicBlock& block);

private:
    struct Address {
        std::vector<bool> is_free;  ///< By the block's number.
        std::uint32_t free = 0;
        std::uint32_t usable = 0;
        std::uint32_t next = 0;  ///< It goes round, so a released block rests for as long as possible.
    };

    Address& state_of(const IpAddress& address);
    std::optional<PublicBlock> take(const IpAddress& address);

    Plan plan_;
    std::function<std::uint32_t()> random_;
    std::unordered_map<IpAddress, Address> addresses_;
    std::map<core::NetworkId, std::uint32_t> turns_;
    std::set<core::NetworkId> full_;
};

}  // namespace gtpgw::nat
