#include "ctl/config/draft.hpp"

#include <algorithm>

#include "ctl/api/group.hpp"
#include "ctl/core/validate.hpp"
#include "ctl/net/host_names.hpp"
#include "ctl/network/networks.hpp"
#include "ctl/plane/attachment.hpp"
#include "ctl/settings/settings.hpp"
#include "ctl/wire/network_fields.hpp"
#include "ctl/wire/session_fields.hpp"

namespace gtpgw::config {
namespace {

constexpr std::size_t kMostMistakesShown = 20;

template <typename Options>
std::string set_field(const std::vector<wire::TextField<Options>>& fields, Table<Options>& table, std::string_view key,
                      const std::string& text) {
    const bool had_wrong_key = std::exchange(table.has_wrong_key, true);
    const auto found = std::ranges::find_if(fields, [&](const auto& known) { return is_key(key, known.name); });
    if (found == fields.end()) {
        std::vector<std::string_view> names(fields.size());
        std::ranges::transform(fields, names.begin(), &wire::TextField<Options>::name);
        fail(ErrorCode::invalid, "this table has no key {}; it takes {}", wire::quote(key), fmt::join(names, ", "));
    }
    Origin{std::string(found->name)}.blame(
        [&] { found->parse(table.value, text.empty() && found->shape == wire::Shape::list ? "none" : text); });
    table.has_wrong_key = had_wrong_key;
    return std::string(found->name);
}

std::vector<IpAddress> parse_locals(std::string_view text) {
    std::vector<IpAddress> locals;
    for (const auto& addresses : wire::parse_list(text, net::require_addresses))
        locals.insert(locals.end(), addresses.begin(), addresses.end());
    return locals;
}

/// `NAME` or `NAME:PORT`, with the name's first address in its place.
std::string with_address(const std::string& text) {
    const std::string name = text.substr(0, text.find(':'));
    if (std::ranges::count(text, ':') > 1 || !wire::is_host_name(name) || wire::same_word(name, "localhost") ||
        wire::same_word(name, "off") || wire::is_none(name))
        return text;
    const IpAddress address = net::require_addresses(name).front();
    return (address.is_ipv4() ? address.to_string() : fmt::format("[{}]", address)) + text.substr(name.size());
}

Network network_of(const NetworkOptions& options) {
    Network network{.name = options.name};
    wire::copy_options(wire::kNetworkFields, options, network);
    const bool borrows_core = network.name == "default" && network.core.empty() && network.device.empty();
    std::string& side = network.host_ports.empty() ? network.core : network.device;
    if (borrows_core) side = "borrowed";
    core::normalise(network);
    if (borrows_core) side.clear();
    return network;
}

}  // namespace

const std::vector<wire::TextField<AttachOptions>>& attach_fields() {
    using Text = std::string_view;
    using To = AttachOptions&;
    using enum wire::Shape;
    const auto field = [](Text name, wire::Shape shape, Text placeholder, Text help, void (*parse)(To, Text)) {
        return wire::TextField<AttachOptions>{
            .name = name, .parse = parse, .shape = shape, .placeholder = placeholder, .help = help};
    };
    static const std::vector fields{
        field(
            "access", list, "IF", "The interfaces that carry GTP-U",
            [](To to, Text text) { to.access = wire::parse_list(text, [](Text name) { return std::string(name); }); }),
        field("core", value, "IF", "The core interface of the network 'default'",
              [](To to, Text text) { to.core = text; }),
        field("device", value, "NAME", "Or a device that hands its packets to the kernel",
              [](To to, Text text) { to.device = text; }),
        field("local", list, "ADDR|NAME", "The addresses that receive GTP-U; those of --access if left out",
              [](To to, Text text) { to.locals = parse_locals(text); }),
        field("from", value, "FILE",
              "Take what is left out from Open5GS's upf.yaml or sgwu.yaml, or free5GC's upfcfg.yaml",
              [](To to, Text text) { to.from = text; }),
        field("mode", value, "auto|native|generic|tc", "The XDP mode, or tc for no XDP",
              [](To to, Text text) { to.mode = wire::parse_name<XdpMode>(text); }),
        field("max-sessions", value, "N", "The size of the session tables; 65536 if left out",
              [](To to, Text text) { to.max_sessions = wire::parse_unsigned(text, 1, plane::kMostSessions); }),
        field("max-paths", value, "N", "The size of the path table; follows --max-sessions if left out",
              [](To to, Text text) { to.max_paths = wire::parse_unsigned(text, 1, plane::kMostPaths); }),
        field("share", flag, "", "Run beside other XDP programs, through libxdp's dispatcher",
              [](To to, Text text) { to.share = wire::parse_boolean(text); }),
    };
    return fields;
}

const std::vector<wire::TextField<NetworkOptions>>& network_fields() {
    static const auto fields = wire::text_fields<NetworkOptions>(wire::kNetworkFields);
    return fields;
}

bool is_key(std::string_view given, std::string_view name) {
    return wire::same_word(given, name) || wire::same_word(given, std::string(name) + 's');
}

void Draft::attempt(const Origin& origin, const std::function<void()>& step) {
    try {
        origin.blame(step);
    } catch (const Error& mistake) {
        mistakes_.emplace(origin, mistake.what());
    }
}

Table<AttachOptions>& Draft::attach_table(const Origin& origin) {
    if (!attachment) attachment = {{{.max_sessions = 0}}, origin};
    return *attachment;
}

Table<NetworkOptions>& Draft::network_table(const std::string& name, const Origin& origin) {
    const auto found = std::ranges::find(networks, name, [](const auto& network) { return network.value.name; });
    return found != networks.end() ? *found : networks.emplace_back(Table<NetworkOptions>{{name}, origin});
}

std::string Draft::set_attach(std::string_view key, const std::string& text, const Origin& origin) {
    return set_field(attach_fields(), attach_table(origin), key, text);
}

std::string Draft::set_network(const std::string& name, std::string_view key, const std::string& text,
                               const Origin& origin) {
    return set_field(network_fields(), network_table(name, origin), key, text);
}

std::string Draft::set_setting(std::string key, std::string text, const Origin& origin) {
    settings::Settings trial;
    for (const auto& [known, value] : trial.all()) {
        if (wire::same_word(known, key)) key = known;
    }
    if (key == "metrics.listen" || key == "cluster.listen") text = with_address(text);
    trial.set(key, text);
    if (!trial.socket_group.empty()) api::group_id(trial.socket_group);
    settings[key] = {trial.get(key), origin};
    return key;
}

void Draft::reserve(Reservation reservation, const Origin& origin) {
    wire::check_imsi(reservation.imsi);
    core::normalise_ue(reservation.ue);
    for (const IpPrefix& ue : reservation.ue) {
        const auto [holder, is_new] = reserved_.try_emplace({reservation.network, ue}, reservation.imsi);
        if (!is_new) fail(ErrorCode::invalid, "{} is also reserved for {}", ue, holder->second);
    }
    reservations_.push_back({std::move(reservation), origin});
}

void Draft::check_core_sides(const Configuration& configuration) {
    const Attachment chosen = configuration.attachment ? configuration.attachment->value : Attachment();
    const std::string attached = chosen.core + chosen.device;
    const auto on_attached_side = [&](Network network) {
        network.core = chosen.core;
        network.device = chosen.device;
        return network;
    };
    const auto is_default = [](const Declared<Network>& network) { return network.value.name == "default"; };
    std::vector<Network> earlier;
    if (std::ranges::none_of(configuration.networks, is_default))
        earlier.push_back(on_attached_side({.name = "default"}));
    for (const Declared<Network>& declared : configuration.networks) {
        attempt(declared.origin, [&] {
            const std::string own = declared.value.core + declared.value.device;
            if (is_default(declared) && !own.empty() && !attached.empty() && own != attached)
                fail(ErrorCode::invalid, "the network 'default' has the core side of [attach]; leave it out here");
            Network network = own.empty() ? on_attached_side(declared.value) : declared.value;
            if (!attached.empty()) core::normalise(network);
            for (const Network& other : earlier) {
                if (network::share_link(network, other)) network::check_can_share(network, other);
            }
            earlier.push_back(std::move(network));
        });
    }
}

Configuration Draft::finish() && {
    Configuration configuration{whole_, {}, {}, std::move(reservations_), std::move(settings), std::move(notes)};
    // A table whose keys were wrong is not checked as a whole, since it would seem to lack them.
    const auto check = [&](const auto& table, const std::function<void()>& step) {
        if (!table.has_wrong_key) attempt(table.origin, step);
    };
    if (attachment) {
        const Attachment& chosen = configuration.attachment.emplace(attachment->value, attachment->origin).value;
        check(*attachment, [&] {
            if (chosen.access.empty() || chosen.core.empty() == chosen.device.empty())
                fail(ErrorCode::invalid, "[attach] needs access, and either core or device");
        });
    }
    for (const auto& network : networks)
        check(network, [&] { configuration.networks.push_back({network_of(network.value), network.origin}); });
    if (mistakes_.empty()) check_core_sides(configuration);
    if (mistakes_.empty()) return configuration;

    std::vector<std::string> lines;
    for (const auto& [origin, text] : mistakes_) {
        if (lines.size() < kMostMistakesShown) lines.push_back(text);
    }
    if (mistakes_.size() > lines.size()) lines.push_back(fmt::format("and {} more", mistakes_.size() - lines.size()));
    fail(ErrorCode::invalid, "{}", fmt::join(lines, "\n"));
}

}  // namespace gtpgw::config
