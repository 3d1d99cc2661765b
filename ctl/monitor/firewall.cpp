#include "ctl/monitor/firewall.hpp"

#include <net/if.h>
#include <netinet/in.h>

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include <bit>
#include <set>

#include "ctl/net/netlink.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::monitor {
namespace {

std::uint32_t big_endian(const net::Attributes& attributes, unsigned type) {
    return ntohl(attributes.u32(type));
}

/// A rule is a small program that loads a register and compares it. Only plain selectors are understood; with any
/// other, the rule counts as one that might match.
class RuleReader {
public:
    void read(const std::string& kind, const net::Attributes& data) {
        if (kind == "cmp") return compare(data);
        if (kind == "bitwise") return mask(data);
        loaded_ = Loaded::other;
        prefix_length_.reset();
        if (kind == "meta") load_meta(big_endian(data, NFTA_META_KEY));
        if (kind == "payload") load_payload(data);
        if (kind == "immediate") decide(data.nested(NFTA_IMMEDIATE_DATA).nested(NFTA_DATA_VERDICT));

        const std::string target = kind == "target" ? data.text(kTargetName) : "";
        rule.translates |= kind == "masq" || (kind == "nat" && big_endian(data, NFTA_NAT_TYPE) == NFT_NAT_SNAT) ||
                           target == "MASQUERADE" || target == "SNAT";
        rule.discards |= kind == "reject" || target == "REJECT";
        rule.accepts |= kind == "lookup" && data.has(NFTA_LOOKUP_DREG);  // A map may hold any verdict.
    }

    Firewall::Rule rule;

private:
    enum class Loaded : std::uint8_t { other, interface_name, interface_index, source4, source6 };
    static constexpr unsigned kTargetName = 1;  ///< NFTA_TARGET_NAME, of an iptables extension.

    void load_meta(std::uint32_t key) {
        if (key == NFT_META_IIFNAME || key == NFT_META_OIFNAME) loaded_ = Loaded::interface_name;
        if (key == NFT_META_IIF || key == NFT_META_OIF) loaded_ = Loaded::interface_index;
    }

    void load_payload(const net::Attributes& data) {
        if (big_endian(data, NFTA_PAYLOAD_BASE) != NFT_PAYLOAD_NETWORK_HEADER) return;
        const std::uint32_t offset = big_endian(data, NFTA_PAYLOAD_OFFSET);
        const std::uint32_t length = big_endian(data, NFTA_PAYLOAD_LEN);
        if (offset == 12 && length <= 4) loaded_ = Loaded::source4;
        if (offset == 8 && length > 1 && length <= 16) loaded_ = Loaded::source6;
    }

    void mask(const net::Attributes& data) {
        prefix_length_ = 0;
        for (const std::uint8_t byte : data.nested(NFTA_BITWISE_MASK).bytes(NFTA_DATA_VALUE)) {
            *prefix_length_ += std::popcount(byte);
        }
    }

    void compare(const net::Attributes& data) {
        const net::Bytes value = data.nested(NFTA_CMP_DATA).bytes(NFTA_DATA_VALUE);
        if (big_endian(data, NFTA_CMP_OP) != NFT_CMP_EQ || value.empty() || value.size() > 16) return;
        if (loaded_ == Loaded::interface_name) {
            const auto end = std::ranges::find(value, 0);
            rule.interfaces.push_back(std::string(value.begin(), end) + (end == value.end() ? "*" : ""));
        } else if (loaded_ == Loaded::interface_index) {
            std::array<char, IF_NAMESIZE> name{};
            if_indextoname(net::read_value<std::uint32_t>(value), name.data());
            rule.interfaces.emplace_back(name.data());
        } else if (loaded_ != Loaded::other) {
            const auto bytes = net::read_value<IpAddress::Bytes>(value);
            rule.source = {IpAddress::from_bytes(std::span(bytes).first(loaded_ == Loaded::source4 ? 4 : 16)),
                           static_cast<std::uint8_t>(prefix_length_.value_or(8 * value.size()))};
        }
    }

    void decide(const net::Attributes& verdict) {
        rule.discards |= verdict.has(NFTA_VERDICT_CODE) && big_endian(verdict, NFTA_VERDICT_CODE) == NF_DROP;
        rule.accepts |= verdict.has(NFTA_VERDICT_CODE) && big_endian(verdict, NFTA_VERDICT_CODE) == NF_ACCEPT;
        if (verdict.has(NFTA_VERDICT_CHAIN)) rule.target = verdict.text(NFTA_VERDICT_CHAIN);
    }

    Loaded loaded_ = Loaded::other;
    std::optional<unsigned> prefix_length_;
};

Firewall::Rule read_rule(net::Bytes expressions) {
    RuleReader reader;
    while (expressions.size() >= sizeof(nlattr)) {
        const std::size_t length = net::read_value<nlattr>(expressions).nla_len;
        if (length < sizeof(nlattr) || length > expressions.size()) break;
        const net::Attributes expression(expressions.first(length).subspan(sizeof(nlattr)));
        reader.read(expression.text(NFTA_EXPR_NAME), expression.nested(NFTA_EXPR_DATA));
        expressions = expressions.subspan(std::min<std::size_t>(NLA_ALIGN(length), expressions.size()));
    }
    return reader.rule;
}

void dump_nftables(net::Netlink& netlink, std::uint16_t type,
                   const std::function<void(std::uint8_t family, const net::Attributes&)>& take) {
    net::Request request(NFNL_SUBSYS_NFTABLES << 8 | type);
    request.header(nfgenmsg{.nfgen_family = NFPROTO_UNSPEC, .version = NFNETLINK_V0});
    netlink.list(request, [&](const net::Message& message) {
        const auto [header, attributes] = message.split<nfgenmsg>();
        take(header.nfgen_family, attributes);
        return std::optional<bool>();
    });
}

bool might_match(const Firewall::Rule& rule, const PacketScope& scope) {
    const auto is_ours = [&](std::string_view pattern) {
        return std::ranges::any_of(scope.interfaces, [&](std::string_view name) {
            return pattern.ends_with('*') ? name.starts_with(pattern.substr(0, pattern.size() - 1)) : name == pattern;
        });
    };
    if (!std::ranges::all_of(rule.interfaces, is_ours)) return false;
    // A filter that names another source may still be meant for the downlink.
    return !rule.source || rule.discards || scope.addresses.empty() ||
           std::ranges::any_of(scope.addresses, [&](const IpPrefix& ues) { return ues.overlaps(*rule.source); });
}

/// Nothing for a table that does not see these UEs' routed packets.
std::optional<std::string_view> family_word(std::uint8_t family, const PacketScope& scope) {
    const auto has = [&](Family wanted) {
        return scope.addresses.empty() || std::ranges::any_of(scope.addresses, [&](const IpPrefix& ues) {
                   return ues.address.family() == wanted;
               });
    };
    if (family == NFPROTO_INET) return "inet";
    if (family == NFPROTO_IPV4 && has(Family::ipv4)) return "ip";
    if (family == NFPROTO_IPV6 && has(Family::ipv6)) return "ip6";
    return std::nullopt;
}

}  // namespace

Firewall::Firewall() {
    try {
        net::Netlink netlink(NETLINK_NETFILTER);
        dump_nftables(netlink, NFT_MSG_GETCHAIN, [&](std::uint8_t family, const net::Attributes& found) {
            Chain& chain = chains_[{family, found.text(NFTA_CHAIN_TABLE), found.text(NFTA_CHAIN_NAME)}];
            if (!found.has(NFTA_CHAIN_HOOK)) return;
            chain.hook = big_endian(found.nested(NFTA_CHAIN_HOOK), NFTA_HOOK_HOOKNUM);
            chain.discards = big_endian(found, NFTA_CHAIN_POLICY) == NF_DROP;
        });
        dump_nftables(netlink, NFT_MSG_GETRULE, [&](std::uint8_t family, const net::Attributes& found) {
            chains_[{family, found.text(NFTA_RULE_TABLE), found.text(NFTA_RULE_CHAIN)}].rules.push_back(
                read_rule(found.bytes(NFTA_RULE_EXPRESSIONS)));
        });
    } catch (const Error&) {
        // A kernel without nftables refuses the socket or the question.
    }
}

std::optional<Firewall::ChainName> Firewall::find_action(const ChainName& start, bool Rule::* action,
                                                         const PacketScope& scope) const {
    std::vector<ChainName> pending{start};
    for (std::set<ChainName> seen; !pending.empty();) {
        ChainName name = pending.back();
        pending.pop_back();
        if (!seen.insert(name).second || !chains_.contains(name)) continue;
        for (const Rule& rule : chains_.at(name).rules) {
            if (!might_match(rule, scope)) continue;
            if (rule.*action) return name;
            if (!rule.target.empty()) pending.push_back({name.family, name.table, rule.target});
        }
    }
    return std::nullopt;
}

std::optional<std::string> Firewall::find_chain(std::uint32_t hook, bool Rule::* action,
                                                const PacketScope& scope) const {
    for (const auto& [name, chain] : chains_) {
        const auto family = chain.hook == hook ? family_word(name.family, scope) : std::nullopt;
        if (!family) continue;
        const auto found = action == &Rule::discards && chain.discards ? name : find_action(name, action, scope);
        if (found) return fmt::format("{} {} {}", *family, found->table, found->chain);
    }
    return std::nullopt;
}

std::optional<std::string> Firewall::blocking_chain(const PacketScope& scope) const {
    for (const auto& [name, chain] : chains_) {
        const auto family = chain.hook == NF_INET_FORWARD ? family_word(name.family, scope) : std::nullopt;
        if (family && chain.discards && !find_action(name, &Rule::accepts, scope))
            return fmt::format("{} {} {}", *family, name.table, name.chain);
    }
    return std::nullopt;
}

std::optional<std::string> Firewall::translating_chain(const PacketScope& scope) const {
    return find_chain(NF_INET_POST_ROUTING, &Rule::translates, scope);
}

std::optional<std::string> Firewall::filtering_chain(const PacketScope& scope) const {
    return find_chain(NF_INET_FORWARD, &Rule::discards, scope);
}

}  // namespace gtpgw::monitor
