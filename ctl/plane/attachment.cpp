#include "ctl/plane/attachment.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "ctl/host/interfaces.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::plane {

void check_attachment(const net::Host& host, const Attachment& attachment, const std::string& instance) {
    if (attachment.access.empty() || std::ranges::any_of(attachment.access, &std::string::empty) ||
        attachment.core.empty() == attachment.device.empty()) {
        fail(ErrorCode::invalid, "attach needs --access, and either --core or --device");
    }
    if (attachment.max_sessions == 0 || attachment.max_sessions > kMostSessions) {
        fail(ErrorCode::invalid, "--max-sessions must be from 1 to {}", kMostSessions);
    }
    if (attachment.max_paths > kMostPaths) fail(ErrorCode::invalid, "--max-paths must be at most {}", kMostPaths);

    for (const std::string& name : attachment.access)
        host::check_access_interface(host, name, instance, attachment.share);
    host::check_interface(host, attachment.core, instance, attachment.share);
    if (!attachment.device.empty()) host::Devices(host, instance).check_name(attachment.device);

    for (const IpAddress& local : attachment.locals) {
        if (local.is_unspecified() || local.is_multicast() || local.is_link_local()) {
            fail(ErrorCode::invalid, "{} cannot end a tunnel; give --local a unicast address that the peers can reach",
                 local);
        }
    }
    if (attachment.locals.empty() && std::ranges::count(attachment.access, host::kLoopback) != 0) {
        fail(ErrorCode::invalid,
             "with --access lo, give the address that the base station sends to, such as --local 127.0.0.7");
    }
    if (host::local_addresses(host, attachment).empty()) {
        fail(ErrorCode::invalid,
             "{} has no address to receive GTP-U on; add one with `ip address add`, or give --local",
             fmt::join(attachment.access, ", "));
    }
}

void check_reattachment(const Attachment& running, const Attachment& wanted) {
    const auto stays = [&](const std::string& name) {
        return std::ranges::find(wanted.access, name) != wanted.access.end();
    };
    if (std::ranges::all_of(running.access, stays) && running.core == wanted.core && running.device == wanted.device)
        return;
    fail(ErrorCode::conflict,
         "the instance is attached with --access {} {}; run `gtpctl detach` first, which keeps the sessions, or choose "
         "another --instance",
         fmt::join(running.access, " "),
         running.core.empty() ? "--device " + running.device : "--core " + running.core);
}

const Network* network_named(const state::Gateway& gateway, std::string_view name) {
    for (const auto& [id, network] : gateway.networks.all()) {
        if (network.name == name) return &network;
    }
    return nullptr;
}

void set_default_network(state::Gateway& gateway, const Attachment& attachment) {
    const Network* present = network_named(gateway, "default");
    if (present == nullptr) {
        gateway.networks.add({.name = "default", .core = attachment.core, .device = attachment.device});
    } else if (present->core != attachment.core || present->device != attachment.device) {
        Network changed = *present;
        changed.core = attachment.core;
        changed.device = attachment.device;
        changed.vlan.reset();
        if (changed.device.empty()) changed.host_ports.clear();
        gateway.networks.change(std::move(changed));
    }
}

}  // namespace gtpgw::plane
