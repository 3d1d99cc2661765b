#include "ctl/nat/port_allocator.hpp"

namespace gtpgw::nat {
namespace {

constexpr std::uint32_t kPorts = 65'536;

std::uint32_t size_of(const IpPrefix& prefix) {
    return 1U << (32U - prefix.length);
}

IpAddress nth_address(const std::vector<IpPrefix>& prefixes, std::uint32_t number) {
    auto prefix = prefixes.begin();
    for (; number >= size_of(*prefix); ++prefix) number -= size_of(*prefix);
    return IpAddress::from_ipv4(prefix->address.to_ipv4() + number);
}

}  // namespace

PortAllocator::Address& PortAllocator::state_of(const IpAddress& address) {
    const auto [found, is_new] = addresses_.try_emplace(address);
    Address& state = found->second;
    if (!is_new) return state;
    for (std::uint32_t port = 0; port < kPorts; port += plan_.block_size)
        state.is_free.push_back(plan_.allows(address, port));
    state.free = state.usable = std::count(state.is_free.begin(), state.is_free.end(), true);
    state.next = random_() % state.is_free.size();
    return state;
}

std::optional<PublicBlock> PortAllocator::take(const IpAddress& address) {
    Address& state = state_of(address);
    if (state.free == 0) return std::nullopt;
    do {
        state.next = (state.next + 1) % state.is_free.size();
    } while (!state.is_free[state.next]);
    state.is_free[state.next] = false;
    --state.free;
    return PublicBlock{address, static_cast<std::uint16_t>(state.next * plan_.block_size)};
}

std::optional<PublicBlock> PortAllocator::take_first(core::NetworkId network) {
    const auto prefixes = plan_.networks.find(network);
    if (prefixes == plan_.networks.end() || full_.contains(network)) return std::nullopt;
    std::uint32_t count = 0;
    for (const IpPrefix& prefix : prefixes->second) count += size_of(prefix);
    std::uint32_t& turn = turns_[network];
    for (std::uint32_t tried = 0; tried < count; ++tried) {
        const IpAddress address = nth_address(prefixes->second, turn);
        turn = (turn + 1) % count;
        if (const auto block = take(address)) return block;
    }
    full_.insert(network);
    return std::nullopt;
}

std::optional<PublicBlock> PortAllocator::take_another(const IpAddress& address) {
    const Address& state = state_of(address);
    return state.free * 4 > state.usable ? take(address) : std::nullopt;
}

bool PortAllocator::claim(const PublicBlock& block) {
    Address& state = state_of(block.address);
    if (!state.is_free[block.first_port / plan_.block_size]) return false;
    state.is_free[block.first_port / plan_.block_size] = false;
    --state.free;
    return true;
}

void PortAllocator::release(const PublicBlock& block) {
    Address& state = state_of(block.address);
    state.is_free[block.first_port / plan_.block_size] = true;
    ++state.free;
    full_.clear();
}

}  // namespace gtpgw::nat
