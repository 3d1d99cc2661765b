#include "ctl/cluster/checks.hpp"

#include <unistd.h>

#include "ctl/cluster/keys.hpp"
#include "ctl/cluster/members.hpp"
#include "ctl/session/sessions.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::cluster {
namespace {

using settings::Settings;

void check_tls_files(const Settings& now, const Settings& wanted) {
    for (const auto member : {&Settings::cluster_ca, &Settings::cluster_cert, &Settings::cluster_key}) {
        const std::string& path = wanted.*member;
        if (path.empty() || path == now.*member || access(path.c_str(), R_OK) == 0) continue;
        fail(ErrorCode::invalid, "cannot read {}: {}", wire::quote(path), std::generic_category().message(errno));
    }
}

void check_block_sizes(const Settings& now, const Settings& wanted, const Entry& format) {
    for (const auto& [member, field] : {std::pair(&Settings::cluster_teid_block_bits, "teid_block_bits"),
                                        std::pair(&Settings::cluster_pool_block_bits, "pool_block_bits")}) {
        if (!format || wanted.*member == now.*member || wanted.*member == number_in(format[field])) continue;
        fail(ErrorCode::conflict,
             "the cluster's first member has fixed that at {} bits; set it before cluster.etcd, in a new cluster",
             number_in(format[field]));
    }
}

void check_joining(state::Gateway& gateway, const Settings& wanted) {
    const Settings& now = gateway.settings();
    if (!wanted.cluster_etcd.empty() && now.cluster_etcd.empty() && gateway.roaming.has_strays()) {
        fail(ErrorCode::conflict,
             "this gateway has roaming TEIDs that it drew on its own, and other members may have them too; delete "
             "its roaming sessions and release its reservations first");
    }
    for (const auto& [id, network] : gateway.networks.all()) {
        if (!wanted.shares_pools(network.name) || now.shares_pools(network.name)) continue;
        const network::AddressSpace& space = gateway.networks.space(network.name);
        if (std::ranges::all_of(network.pools, [&](const IpPrefix& pool) { return space.is_idle(pool); })) continue;
        fail(ErrorCode::conflict,
             "addresses of network '{}' are in use here, and other members may give them out too; delete its sessions "
             "and reservations before sharing its pools",
             network.name);
    }
}

void check_pairing(const Context& context, const Settings& wanted) {
    if (wanted.cluster_pair.empty()) return;
    if (wanted.cluster_etcd.empty() || wanted.cluster_listen.empty() || wanted.cluster_addresses.empty()) {
        fail(ErrorCode::invalid,
             "cluster.pair needs cluster.etcd, cluster.listen and cluster.addresses; set those first, and clear them "
             "last");
    }
    const IpAddress listen = settings::parse_listen_address(wanted.cluster_listen).address;
    for (const auto& [prefix, interface] : settings::parse_floating_addresses(wanted.cluster_addresses)) {
        if (prefix.address == listen) fail(ErrorCode::invalid, "cluster.listen needs an address that does not move");
    }
    if (const std::string fault = fault_in_addresses(context, wanted); !fault.empty())
        throw Error(ErrorCode::invalid, fault);
}

// The two gateways of a pair hold the same blocks, so one may go its own way only once the other is gone.
void check_leaving(const Settings& now, const Settings& wanted, const Identity& identity, const Etcd* etcd) {
    if (now.cluster_pair.empty() || identity.role().pair.empty()) return;
    if (wanted.cluster_pair == now.cluster_pair && wanted.cluster_prefix == now.cluster_prefix) return;
    if (!identity.role().is_active) {
        fail(ErrorCode::conflict, "a standby has a copy of the pair's sessions; it leaves by 'gtpctl detach --purge'");
    }
    if (etcd == nullptr || !etcd->is_current() ||
        !others_with(*etcd, identity.id(), "owner", identity.owner()).empty()) {
        fail(ErrorCode::conflict,
             "the pair's other gateway has the same blocks; detach that one, and run 'gtpctl cluster evict' for it");
    }
}

}  // namespace

void check_change(const Context& context, const Identity& identity, const Etcd* etcd, const Settings& wanted) {
    const Settings& now = context.gateway.settings();
    if (static_cast<const settings::ClusterSettings&>(wanted) == now) return;
    check_tls_files(now, wanted);
    if (etcd != nullptr) check_block_sizes(now, wanted, etcd->at(kFormatKey));
    check_joining(context.gateway, wanted);
    check_leaving(now, wanted, identity, etcd);
    check_pairing(context, wanted);
}

std::string fault_in_addresses(const Context& context, const Settings& settings) {
    if (context.attachment.locals.empty()) {
        return "the tunnels of a pair have to end on addresses that move; attach with --local, and list those in "
               "cluster.addresses";
    }
    const auto floating = settings::parse_floating_addresses(settings.cluster_addresses);
    std::vector<IpAddress> needed = context.attachment.locals;
    if (!settings.pfcp_listen.names.empty()) return "in a pair, pfcp.listen has to be an address of cluster.addresses";
    std::ranges::copy(settings.pfcp_listen.given, std::back_inserter(needed));
    for (const IpAddress& address : needed) {
        if (std::ranges::none_of(floating, [&](const auto& moving) { return moving.prefix.address == address; })) {
            return fmt::format("peers use {}, but it would not move to the standby; add it to cluster.addresses",
                               address);
        }
    }
    return "";
}

}  // namespace gtpgw::cluster
