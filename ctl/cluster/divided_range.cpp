#include "ctl/cluster/divided_range.hpp"

#include <algorithm>

#include "ctl/cluster/keys.hpp"
#include "ctl/session/sessions.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

/// A block is given back only when another could go too, so that one session cannot make it come and go.
std::int64_t blocks_short(std::uint64_t spare, std::uint64_t wanted, std::uint64_t per_block) {
    if (spare < wanted) return static_cast<std::int64_t>((wanted - spare + per_block - 1) / per_block);
    return spare >= wanted + 2 * per_block ? -1 : 0;
}

std::string teid_range_key(Teid first, std::uint32_t size) {
    return fmt::format("{}{:08x}-{:08x}", kTeidBlocksFolder, first, first + (size - 1));
}

std::uint32_t teid_block_size(const Entry& format) {
    return 1U << std::min<std::uint64_t>(number_in(format["teid_block_bits"]), 31);
}

class TeidRange final : public DividedRange {
public:
    TeidRange(const Context& context, const Entry& format)
        : roaming_(context.gateway.roaming),
          size_(teid_block_size(format)),
          room_(std::max<std::uint64_t>(context.attachment.max_sessions, context.gateway.sessions.count()) -
                context.gateway.sessions.count()) {}

    [[nodiscard]] std::string name() const override { return "roaming TEIDs"; }
    [[nodiscard]] std::uint64_t block_count() const override { return kRoamingTeidBit / size_; }
    [[nodiscard]] std::string block_at(std::uint64_t index) const override {
        return teid_range_key(kRoamingTeidBit + static_cast<Teid>(index) * size_, size_);
    }
    [[nodiscard]] bool offers(const std::string& block) const override {
        return block == teid_range_key(first_of(block), size_);
    }

    [[nodiscard]] std::vector<std::string> held() const override {
        std::vector<std::string> keys;
        for (const auto& [first, block] : roaming_.blocks()) keys.push_back(teid_range_key(first, block.size));
        return keys;
    }
    /// It keeps enough to fill the gateway with roaming sessions while etcd is away, and at least half a block.
    [[nodiscard]] std::int64_t shortage() const override {
        const std::uint64_t per_block = session::Roaming::Block{.size = size_}.spare_pairs();
        return blocks_short(roaming_.spare_pairs(), std::max(room_, per_block / 2), per_block);
    }
    [[nodiscard]] bool is_idle(const std::string& block) const override {
        return roaming_.blocks().at(first_of(block)).used == 0;
    }
    void hold(const std::string& block) override { roaming_.hold_block(first_of(block), size_); }
    void drop(const std::string& block) override { roaming_.drop_block(first_of(block)); }

private:
    static Teid first_of(const std::string& block) {
        return static_cast<Teid>(std::stoul(block.substr(block.rfind('/') + 1), nullptr, 16));
    }

    session::Roaming& roaming_;
    std::uint32_t size_;
    std::uint64_t room_;
};

/// Blocks are aligned in the address space and not in a pool, so gateways whose pools differ still cannot overlap.
class PoolRange final : public DividedRange {
public:
    PoolRange(const Context& context, const Network& network, Family family, const Entry& format)
        : space_(context.gateway.networks.space(network.name)),
          network_(network.name),
          folder_(kPoolBlocksFolder + network.name + '/'),
          family_(family),
          bits_(static_cast<unsigned>(number_in(format["pool_block_bits"]))),
          wanted_(context.gateway.settings().cluster_spare_addresses) {
        if (!context.gateway.settings().shares_pools(network.name)) return;
        std::ranges::copy_if(network.pools, std::back_inserter(pools_),
                             [&](const IpPrefix& pool) { return pool.address.family() == family; });
    }

    [[nodiscard]] std::string name() const override {
        return fmt::format("IPv{} addresses for network '{}'", static_cast<int>(family_), network_);
    }
    [[nodiscard]] std::uint64_t block_count() const override {
        std::uint64_t count = 0;
        for (const IpPrefix& pool : pools_) count += blocks_in(pool);
        return count;
    }
    [[nodiscard]] std::string block_at(std::uint64_t index) const override {
        auto pool = pools_.begin();
        for (; index >= blocks_in(*pool); ++pool) index -= blocks_in(*pool);
        IpPrefix block = core::unit_prefix(family_, ((core::unit_of(pool->address) >> bits_) + index) << bits_);
        block.length = static_cast<std::uint8_t>(block.length - bits_);
        return folder_ + block.to_string();
    }
    [[nodiscard]] bool offers(const std::string& block) const override {
        const IpPrefix prefix = prefix_of(block);
        return prefix.length + bits_ == core::unit_length(prefix.address) &&
               std::ranges::any_of(pools_, [&](const IpPrefix& pool) { return pool.overlaps(prefix); });
    }

    [[nodiscard]] std::vector<std::string> held() const override {
        std::vector<std::string> keys;
        for (const auto& [block, key] : space_.blocks().all()) {
            if (block.address.family() == family_) keys.push_back(folder_ + block.to_string());
        }
        return keys;
    }
    [[nodiscard]] std::int64_t shortage() const override {
        if (pools_.empty()) return 0;
        const std::uint64_t per_block = std::uint64_t{1} << bits_;
        return blocks_short(space_.spare(family_, wanted_ + 2 * per_block), wanted_, per_block);
    }
    [[nodiscard]] bool is_idle(const std::string& block) const override { return space_.is_idle(prefix_of(block)); }
    void hold(const std::string& block) override { space_.hold_block(prefix_of(block)); }
    void drop(const std::string& block) override { space_.drop_block(prefix_of(block)); }

private:
    [[nodiscard]] std::uint64_t blocks_in(const IpPrefix& pool) const {
        return (core::last_unit(pool) >> bits_) - (core::unit_of(pool.address) >> bits_) + 1;
    }
    [[nodiscard]] IpPrefix prefix_of(const std::string& block) const {
        return IpPrefix::parse(std::string_view(block).substr(folder_.size()));
    }

    network::AddressSpace& space_;
    std::string network_;
    std::string folder_;
    Family family_;
    unsigned bits_;
    std::uint64_t wanted_;
    std::vector<IpPrefix> pools_;  ///< None once the network is no longer shared.
};

}  // namespace

DividedRanges divided_ranges(const Context& context, const Entry& format) {
    DividedRanges ranges;
    ranges.push_back(std::make_unique<TeidRange>(context, format));
    for (const auto& [id, network] : context.gateway.networks.all()) {
        if (!context.gateway.settings().shares_pools(network.name) &&
            context.gateway.networks.space(network.name).blocks().all().empty()) {
            continue;
        }
        for (const Family family : core::kFamilies) {
            ranges.push_back(std::make_unique<PoolRange>(context, network, family, format));
        }
    }
    return ranges;
}

std::string teid_block_key(Teid teid, const Entry& format) {
    const std::uint32_t size = teid_block_size(format);
    return teid_range_key(teid & ~(size - 1), size);
}

}  // namespace gtpgw::cluster
