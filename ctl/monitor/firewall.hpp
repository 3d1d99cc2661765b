// The host's nftables rules, which include those of iptables-nft, as far as they would act on forwarded packets.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <gtpgw/address.hpp>

namespace gtpgw::monitor {

/// What a rule or a network's packets can be told apart by.
struct PacketScope {
    std::vector<std::string> interfaces;
    std::vector<IpPrefix> addresses;  ///< Empty for any.
};

class Firewall {
public:
    /// Reads the rules of the calling thread's network namespace. Without nftables there are none.
    Firewall();

    /// The first chain, as `nft list chain` names it, that would masquerade or source-NAT packets of these UEs.
    [[nodiscard]] std::optional<std::string> translating_chain(const PacketScope& scope) const;
    /// The same for a chain that would drop or reject some of them when they are forwarded.
    [[nodiscard]] std::optional<std::string> filtering_chain(const PacketScope& scope) const;
    /// A chain of the `forward` hook that drops by its policy, and has no rule that might accept these packets.
    [[nodiscard]] std::optional<std::string> blocking_chain(const PacketScope& scope) const;

    struct Rule {
        std::vector<std::string> interfaces;  ///< That it selects. A final `*` stands for any ending.
        std::optional<IpPrefix> source;
        bool translates = false;
        bool discards = false;
        bool accepts = false;
        std::string target;  ///< The chain that it jumps or goes to.
    };

private:
    struct Chain {
        std::optional<std::uint32_t> hook;
        bool discards = false;  ///< By its policy.
        std::vector<Rule> rules;
    };
    struct ChainName {
        std::uint8_t family = 0;
        std::string table;
        std::string chain;

        auto operator<=>(const ChainName&) const = default;
    };

    /// Of this chain and those that it leads to, the first with a rule that might take the action.
    [[nodiscard]] std::optional<ChainName> find_action(const ChainName& start, bool Rule::* action,
                                                       const PacketScope& scope) const;
    [[nodiscard]] std::optional<std::string> find_chain(std::uint32_t hook, bool Rule::* action,
                                                        const PacketScope& scope) const;

    std::map<ChainName, Chain> chains_;
};

}  // namespace gtpgw::monitor
