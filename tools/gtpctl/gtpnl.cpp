// The commands `gtp-link` and `gtp-tunnel`, which take the arguments of libgtpnl's tools of those names.
#include <algorithm>

#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

Family parse_family_word(std::string_view word) {
    if (word != "ip" && word != "ip6") fail(ErrorCode::invalid, "{} is neither ip nor ip6", wire::quote(word));
    return word == "ip" ? Family::ipv4 : Family::ipv6;
}

std::uint8_t parse_version_word(std::string_view word) {
    if (word != "v0" && word != "v1") fail(ErrorCode::invalid, "{} is neither v0 nor v1", wire::quote(word));
    return word == "v0" ? 0 : 1;
}

std::optional<Network> find_device_network(Client& client, const std::string& device) {
    for (NetworkStatus& status : client.networks()) {
        if (!device.empty() && status.network.device == device) return std::move(status.network);
    }
    return std::nullopt;
}

std::string device_network_name(Client& client, const std::string& device) {
    if (const auto network = find_device_network(client, device)) return network->name;
    fail(ErrorCode::not_found, "no network has the device {0}; make one with 'gtpctl gtp-link add {0} ip'", device);
}

void check_listener(const std::vector<IpAddress>& locals, Family family, const std::optional<IpAddress>& address) {
    const auto fits = [&](const IpAddress& local) { return address ? local == *address : local.family() == family; };
    if (std::ranges::any_of(locals, fits)) return;
    fail(ErrorCode::invalid, "the gateway receives GTP at {}, and not at {}; attach again with --local",
         fmt::join(locals, ", "), address ? cell(*address) : "an address of this family");
}

void run_link_add(const Invocation& invocation) {
    const std::string& device = invocation.values.at("DEV");
    const Family family = invocation.value("FAMILY", parse_family_word);
    auto address = invocation.optional("ADDRESS", IpAddress::parse);
    if (address && address->family() != family) throw UsageError("ADDRESS is not of this FAMILY");
    if (address && address->is_unspecified()) address.reset();

    Client client = invocation.connect();
    const auto present = find_device_network(client, device);
    check_listener(client.status().locals, family, address);
    NetworkOptions options{
        .name = present ? present->name : device, .device = device, .serving = invocation.has("--sgsn")};
    options.local.emplace(address);
    const NetworkStatus status = present ? client.change_network(options) : client.add_network(options);
    if (invocation.json) print_json(status);
}

void run_link_del(const Invocation& invocation) {
    Client client = invocation.connect();
    const std::string network = device_network_name(client, invocation.values.at("DEV"));
    client.for_each_session([&](const SessionStatus& status) {
        if (status.session.network == network) client.remove_session(status.session.id);
    });
    client.remove_network(network);
}

/// The options that name the local half of a tunnel.
SessionOptions local_half(std::uint8_t version, std::string_view id) {
    if (version == 0) return {.gtp_version = 0, .tid = wire::parse_number<std::uint64_t>(id)};
    return {.teid = wire::parse_number<Teid>(id)};
}

SessionOptions parse_tunnel_words(std::uint8_t version, std::string_view text) {
    const auto words = wire::parse_list(text, [](std::string_view word) { return word; });
    if (words.size() != (version == 0 ? 3U : 4U)) {
        fail(ErrorCode::invalid, "give {} UE_ADDRESS PEER_ADDRESS", version == 0 ? "TID" : "LOCAL_TEID PEER_TEID");
    }
    SessionOptions options = local_half(version, words.front());
    if (version == 0) options.teid = 0;  // Both flow labels, as in libgtpnl.
    options.peer_teid = version == 0 ? 0 : wire::parse_number<Teid>(words[1]);
    options.ue = {IpPrefix::host(IpAddress::parse(words[words.size() - 2]))};
    options.peer = IpAddress::parse(words.back());
    return options;
}

std::optional<Session> find_tunnel(Client& client, const std::string& network, const SessionOptions& half) {
    for (SessionStatus& status : client.find_sessions({.teid = half.tid ? std::nullopt : half.teid, .tid = half.tid})) {
        if (status.session.network == network) return std::move(status.session);
    }
    return std::nullopt;
}

/// The driver keeps a context for each family. Here the two with one TEID are one dual-stack session.
SessionStatus add_second_family(Client& client, const Session& session, const SessionOptions& options) {
    const IpPrefix& added = options.ue.value().front();
    const auto same_family = [&](const IpPrefix& ue) { return ue.address.family() == added.address.family(); };
    if (std::ranges::any_of(session.ue, same_family) ||
        session.tunnels.front().peer != Endpoint{options.peer.value(), options.peer_teid.value()}) {
        fail(ErrorCode::conflict, "the tunnel exists, as session {}; delete it first", session.id);
    }
    std::vector<IpPrefix> ue = session.ue;
    ue.push_back(added);
    return client.change_session(session.id, {.ue = ue});
}

void run_tunnel_add(const Invocation& invocation) {
    const std::uint8_t version = invocation.value("VERSION", parse_version_word);
    SessionOptions options =
        invocation.value("TUNNEL", [&](std::string_view text) { return parse_tunnel_words(version, text); });
    Client client = invocation.connect();
    const std::string network = device_network_name(client, invocation.values.at("DEV"));
    options.network = network;
    const auto present = find_tunnel(client, network, options);
    const SessionStatus status = present ? add_second_family(client, *present, options) : client.add_session(options);
    if (invocation.json) print_json(status);
}

void run_tunnel_delete(const Invocation& invocation) {
    const std::uint8_t version = invocation.value("VERSION", parse_version_word);
    const SessionOptions half = invocation.value("ID", [&](std::string_view id) { return local_half(version, id); });
    const auto family = invocation.optional("FAMILY", parse_family_word);
    Client client = invocation.connect();
    auto session = find_tunnel(client, device_network_name(client, invocation.values.at("DEV")), half);
    const auto goes = [&](const IpPrefix& ue) { return !family || ue.address.family() == *family; };
    if (!session || std::erase_if(session->ue, goes) == 0) {
        fail(ErrorCode::not_found, "there is no such tunnel; 'gtpctl gtp-tunnel list' shows those there are");
    }
    const SessionStatus status = session->ue.empty() ? client.remove_session(session->id)
                                                     : client.change_session(session->id, {.ue = session->ue});
    if (invocation.json) print_json(status);
}

void print_contexts(const Session& session) {
    const Tunnel& tunnel = session.tunnels.at(0);
    if (!tunnel.local || !tunnel.peer) return;
    const std::string id = tunnel.gtp_version == 0 ? fmt::format("tid {}", tunnel.tid)
                                                   : fmt::format("tei {}/{}", tunnel.local->teid, tunnel.peer->teid);
    for (const IpPrefix& ue : session.ue) {
        print_line(fmt::format("version {} {} ms_addr {} sgsn_addr {}", tunnel.gtp_version, id, ue.address,
                               tunnel.peer->address));
    }
}

void run_tunnel_list(const Invocation& invocation) {
    Client client = invocation.connect();
    std::vector<std::string> networks;
    for (const NetworkStatus& status : client.networks()) {
        if (!status.network.device.empty()) networks.push_back(status.network.name);
    }
    JsonArray json;
    client.for_each_session([&](const SessionStatus& status) {
        if (std::ranges::count(networks, status.session.network) == 0) return;
        invocation.json ? json.add(client::json_text(status)) : print_contexts(status.session);
    });
    if (invocation.json) json.finish();
}

}  // namespace

Commands gtp_link_commands() {
    const Option device = positional("DEV", "The device, which also names a new network");
    return noun_with_verbs("gtp-link", "Manage networks with a device, with libgtpnl's arguments",
                           {
                               {"add",
                                "Add a network with this device",
                                run_link_add,
                                {device,
                                 positional("FAMILY", "ip or ip6: the family of the backhaul"),
                                 {"--sgsn", Takes::nothing, "", "Be the serving end of the tunnels"},
                                 positional("ADDRESS", "The local address of its tunnels", false)}},
                               {"del", "Delete the device's network, with its sessions", run_link_del, {device}},
                           });
}

Commands gtp_tunnel_commands() {
    const Option device = positional("DEV", "A network's device");
    const Option version = positional("VERSION", "v0 or v1");
    const Option tunnel{"TUNNEL", Takes::list, "",
                        "v0: TID UE_ADDRESS PEER_ADDRESS. v1: LOCAL_TEID PEER_TEID UE_ADDRESS PEER_ADDRESS", true};
    const std::vector<Option> deleted = {device, version, positional("ID", "The TID, or the local TEID"),
                                         positional("FAMILY", "ip or ip6: the UE's address; both if left out", false)};
    return noun_with_verbs("gtp-tunnel", "Manage sessions, with libgtpnl's arguments",
                           {
                               {"add", "Add a tunnel", run_tunnel_add, {device, version, tunnel}},
                               {"delete", "Delete a tunnel", run_tunnel_delete, deleted},
                               {"del", "The same as delete", run_tunnel_delete, deleted},
                               {"list", "List the tunnels of all devices", run_tunnel_list},
                           });
}

}  // namespace gtpgw::cli
