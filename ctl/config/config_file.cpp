// The only file that includes toml++.
#include "ctl/config/config_file.hpp"

#include <toml++/toml.h>

#include <algorithm>
#include <fstream>
#include <set>

#include "ctl/api/group.hpp"
#include "ctl/core/validate.hpp"
#include "ctl/lib/client/text_file.hpp"
#include "ctl/network/networks.hpp"
#include "ctl/plane/attachment.hpp"
#include "ctl/settings/settings.hpp"
#include "ctl/wire/lines.hpp"
#include "ctl/wire/network_fields.hpp"
#include "ctl/wire/session_fields.hpp"
#include "ctl/wire/text_field.hpp"

namespace gtpgw::config {
namespace {

constexpr std::size_t kMostMistakesShown = 20;
constexpr std::size_t kMostConfigBytes = std::size_t{16} << 20U;
/// toml++ recurses once for each part of a dotted key, and sets no limit on them.
constexpr std::size_t kMostConfigLineBytes = 4096;

/// The file in UTF-8, with its lines trimmed and each ended by LF.
std::string read_config_text(const std::filesystem::path& path) {
    std::ifstream stream(path, std::ios::binary);
    if (!stream) fail_errno(errno, "cannot read {}", path.string());
    const std::string saved = client::read_text(stream, path.string(), kMostConfigBytes);
    std::string text;
    for (wire::Lines lines(saved); lines.advance();) {
        if (lines.line().size() > kMostConfigLineBytes) {
            fail(ErrorCode::invalid, "{}:{}: a line has at most {} bytes; break it after a comma", path.string(),
                 lines.number(), kMostConfigLineBytes);
        }
        text.append(wire::trim(lines.line())).append(1, '\n');
    }
    return text;
}

/// A value as the command line would have it, so that both share their parsers.
std::string scalar_text(const toml::node& node) {
    if (const auto* text = node.as_string()) return std::string(wire::trim(text->get()));
    if (const auto* number = node.as_integer()) return fmt::to_string(number->get());
    if (const auto* real = node.as_floating_point()) return fmt::to_string(real->get());
    if (const auto* truth = node.as_boolean()) return fmt::to_string(truth->get());
    fail(ErrorCode::invalid, "expected text in quotes, a number, true, false, or a list of these");
}

std::string value_text(const toml::node& node) {
    if (!node.is_array()) return scalar_text(node);
    std::vector<std::string> items;
    for (const toml::node& item : *node.as_array()) items.push_back(scalar_text(item));
    return fmt::format("{}", fmt::join(items, " "));
}

/// Ignores letter case and hyphens, and accepts the plural.
bool is_key(std::string_view given, std::string_view name) {
    return wire::same_word(given, name) || wire::same_word(given, std::string(name) + 's');
}

std::vector<wire::TextField<Attachment>> attach_keys() {
    using Text = std::string_view;
    const auto verbatim = [](Text text) { return std::string(text); };
    return {
        {"access",
         [=](Attachment& to, Text text) { to.access = wire::parse_list(text, verbatim); },
         {},
         wire::Shape::list},
        {"core", [](Attachment& to, Text text) { to.core = text; }},
        {"device", [](Attachment& to, Text text) { to.device = text; }},
        {"local",
         [](Attachment& to, Text text) { to.locals = wire::parse_list(text, IpAddress::parse); },
         {},
         wire::Shape::list},
        {"mode", [](Attachment& to, Text text) { to.mode = wire::parse_name<XdpMode>(text); }},
        {"max-sessions",
         [](Attachment& to, Text text) { to.max_sessions = wire::parse_unsigned(text, 1, plane::kMostSessions); }},
        {"max-paths",
         [](Attachment& to, Text text) { to.max_paths = wire::parse_unsigned(text, 1, plane::kMostPaths); }},
        {"share", [](Attachment& to, Text text) { to.share = wire::parse_boolean(text); }},
    };
}

const toml::table& table_of(const toml::node& node, std::string_view form) {
    if (!node.is_table()) fail(ErrorCode::invalid, "expected a table; write {}", form);
    return *node.as_table();
}

/// Goes on after a mistake, so that one run shows them all.
class ConfigReader {
public:
    explicit ConfigReader(std::string name) : file_{.name = std::move(name)} {}

    ConfigFile read(const toml::table& root) {
        visit(root, [&](std::string_view key, const toml::node& node) {
            if (is_key(key, "attach")) return read_attachment(table_of(node, "[attach]"));
            if (!is_key(key, "network")) return read_settings(std::string(key), node);
            visit(table_of(node, "[network.NAME]"), [&](std::string_view name, const toml::node& network) {
                read_network(std::string(name), table_of(network, "[network.NAME]"));
            });
        });
        if (mistakes_.empty()) check_core_sides();
        if (mistakes_.empty()) return std::move(file_);

        std::vector<std::string> lines;
        for (const auto& [line, text] : mistakes_) {
            if (lines.size() < kMostMistakesShown) lines.push_back(text);
        }
        if (mistakes_.size() > lines.size())
            lines.push_back(fmt::format("and {} more", mistakes_.size() - lines.size()));
        fail(ErrorCode::invalid, "{}", fmt::join(lines, "\n"));
    }

private:
    void attempt(std::uint32_t line, const std::function<void()>& step) {
        try {
            file_.at_line(line, step);
        } catch (const Error& mistake) {
            mistakes_.emplace(line, mistake.what());
        }
    }

    void visit(const toml::table& table, const std::function<void(std::string_view, const toml::node&)>& visitor) {
        for (const auto& member : table)
            attempt(member.second.source().begin.line, [&] { visitor(member.first.str(), member.second); });
    }

    /// Returns whether all keys were right. `other` may take a key that is not listed.
    template <typename Value>
    bool read_keys(const toml::table& table, const std::vector<wire::TextField<Value>>& keys, Value& value,
                   const std::function<bool(std::string_view, const toml::node&)>& other = {}) {
        const std::size_t earlier = mistakes_.size();
        std::set<std::string_view> seen;
        visit(table, [&](std::string_view key, const toml::node& node) {
            const auto found = std::ranges::find_if(keys, [&](const auto& known) { return is_key(key, known.name); });
            if (found == keys.end()) {
                if (other && other(key, node)) return;
                std::vector<std::string_view> names(keys.size());
                std::ranges::transform(keys, names.begin(), &wire::TextField<Value>::name);
                fail(ErrorCode::invalid, "this table has no key {}; it takes {}", wire::quote(key),
                     fmt::join(names, ", "));
            }
            if (!seen.insert(found->name).second) fail(ErrorCode::invalid, "{} is given twice", found->name);
            try {
                const std::string text = value_text(node);
                found->parse(value, text.empty() && found->shape == wire::Shape::list ? "none" : text);
            } catch (const Error& error) {
                fail(error.code(), "{}: {}", found->name, error.what());
            }
        });
        return mistakes_.size() == earlier;
    }

    void read_attachment(const toml::table& table) {
        if (file_.attachment) fail(ErrorCode::invalid, "[attach] is given twice");
        Attachment& attachment =
            file_.attachment.emplace(Attachment{.max_sessions = 0}, table.source().begin.line).value;
        if (read_keys(table, attach_keys(), attachment) &&
            (attachment.access.empty() || attachment.core.empty() == attachment.device.empty())) {
            fail(ErrorCode::invalid, "[attach] needs access, and either core or device");
        }
    }

    void read_network(const std::string& name, const toml::table& table) {
        const auto read_reservations = [&](std::string_view key, const toml::node& node) {
            if (!is_key(key, "reserve") && !is_key(key, "reservation")) return false;
            visit(table_of(node, "[network.NAME.reserve]"),
                  [&](std::string_view imsi, const toml::node& ue) { read_reservation(name, imsi, ue); });
            return true;
        };
        NetworkOptions options;
        if (!read_keys(table, network_keys_, options, read_reservations)) return;
        Network network{.name = name};
        wire::copy_options(wire::kNetworkFields, options, network);
        if (std::ranges::count(file_.networks, name, [](const auto& other) { return other.value.name; }) != 0)
            fail(ErrorCode::invalid, "the network {} is given twice", wire::quote(name));

        const bool borrows_core = name == "default" && network.core.empty() && network.device.empty();
        std::string& side = network.host_ports.empty() ? network.core : network.device;
        if (borrows_core) side = "borrowed";
        core::normalise(network);
        if (borrows_core) side.clear();
        file_.networks.push_back({std::move(network), table.source().begin.line});
    }

    void read_reservation(const std::string& network, std::string_view imsi, const toml::node& node) {
        Reservation reservation{network, std::string(imsi), wire::parse_list(value_text(node), IpPrefix::parse)};
        wire::check_imsi(reservation.imsi);
        core::normalise_ue(reservation.ue);
        for (const IpPrefix& ue : reservation.ue) {
            const auto [holder, is_new] = reserved_.try_emplace({network, ue}, imsi);
            if (!is_new) fail(ErrorCode::invalid, "{} is also reserved for {}", ue, holder->second);
        }
        file_.reservations.push_back({std::move(reservation), node.source().begin.line});
    }

    void read_settings(std::string key, const toml::node& node) {
        if (node.is_table()) {
            if (std::ranges::count(key, '.') > 3) fail(ErrorCode::invalid, "there is no table {}", wire::quote(key));
            return visit(*node.as_table(), [&](std::string_view name, const toml::node& member) {
                read_settings(fmt::format("{}.{}", key, name), member);
            });
        }
        for (const auto& [known, value] : settings_.all()) {
            if (wire::same_word(known, key)) key = known;
        }
        settings_.set(key, value_text(node));
        if (key == "socket.group" && !settings_.socket_group.empty()) api::group_id(settings_.socket_group);
        if (!file_.settings.try_emplace(key, settings_.get(key), node.source().begin.line).second)
            fail(ErrorCode::invalid, "{} is given twice", key);
    }

    void check_core_sides() {
        const Attachment attachment = file_.attachment ? file_.attachment->value : Attachment();
        const std::string attached = attachment.core + attachment.device;
        const auto on_attached_side = [&](Network network) {
            network.core = attachment.core;
            network.device = attachment.device;
            return network;
        };
        const auto is_default = [](const Declared<Network>& network) { return network.value.name == "default"; };
        std::vector<Network> earlier;
        if (std::ranges::none_of(file_.networks, is_default)) earlier.push_back(on_attached_side({.name = "default"}));
        for (const Declared<Network>& declared : file_.networks) {
            attempt(declared.line, [&] {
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

    std::vector<wire::TextField<NetworkOptions>> network_keys_ =
        wire::text_fields<NetworkOptions>(wire::kNetworkFields);
    ConfigFile file_;
    settings::Settings settings_;
    std::map<std::pair<std::string, IpPrefix>, std::string> reserved_;
    std::multimap<std::uint32_t, std::string> mistakes_;
};

}  // namespace

void ConfigFile::at_line(std::uint32_t line, const std::function<void()>& step) const {
    try {
        step();
    } catch (const Error& error) {
        fail(error.code(), "{}{}: {}", name, line != 0 ? fmt::format(":{}", line) : "", wire::printable(error.what()));
    }
}

ConfigFile read_config_file(const std::filesystem::path& path) {
    const std::string text = read_config_text(path);
    try {
        return ConfigReader(path.string()).read(toml::parse(text));
    } catch (const toml::parse_error& error) {
        fail(ErrorCode::invalid,
             "{}:{}: {} (this is TOML in UTF-8, where names and addresses go in straight quotes, spaces are plain, and "
             "a title or remark starts with #)",
             path.string(), error.source().begin.line, wire::printable(error.description()));
    }
}

}  // namespace gtpgw::config
