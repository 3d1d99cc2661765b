// The configuration file. This is the only file that includes toml++.
#include <toml++/toml.h>

#include <fstream>
#include <set>

#include "ctl/config/sources.hpp"
#include "ctl/lib/client/text_file.hpp"
#include "ctl/wire/lines.hpp"

namespace gtpgw::config {
namespace {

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

const toml::table& table_of(const toml::node& node, std::string_view form) {
    if (!node.is_table()) fail(ErrorCode::invalid, "expected a table; write {}", form);
    return *node.as_table();
}

class TomlReader {
public:
    TomlReader(std::string name, Draft& draft) : name_(std::move(name)), draft_(draft) {}

    void read(const toml::table& root) {
        visit(root, [&](std::string_view key, const toml::node& node) {
            if (is_key(key, "attach")) return read_attachment(table_of(node, "[attach]"));
            if (!is_key(key, "network")) return read_settings(std::string(key), node);
            visit(table_of(node, "[network.NAME]"), [&](std::string_view name, const toml::node& network) {
                read_network(std::string(name), table_of(network, "[network.NAME]"));
            });
        });
    }

private:
    [[nodiscard]] Origin origin_of(const toml::node& node) const { return {name_, node.source().begin.line}; }

    void visit(const toml::table& table, const std::function<void(std::string_view, const toml::node&)>& visitor) {
        for (const auto& member : table)
            draft_.attempt(origin_of(member.second), [&] { visitor(member.first.str(), member.second); });
    }

    /// TOML itself takes two spellings of one key for two keys.
    void allow_once(const std::string& table, const std::string& key) {
        if (!seen_.emplace(table, key).second) fail(ErrorCode::invalid, "{} is given twice", key);
    }

    static std::string text_of(std::string_view key, const toml::node& node) {
        std::string text;
        Origin{std::string(key)}.blame([&] { text = value_text(node); });
        return text;
    }

    void read_attachment(const toml::table& table) {
        allow_once("", "[attach]");
        draft_.attach_table(origin_of(table));
        visit(table, [&](std::string_view key, const toml::node& node) {
            allow_once("attach", draft_.set_attach(key, text_of(key, node), origin_of(node)));
        });
    }

    void read_network(const std::string& name, const toml::table& table) {
        allow_once("", "the network " + wire::quote(name));
        draft_.network_table(name, origin_of(table));
        visit(table, [&](std::string_view key, const toml::node& node) {
            if (!is_key(key, "reserve") && !is_key(key, "reservation"))
                return allow_once("network." + name,
                                  draft_.set_network(name, key, text_of(key, node), origin_of(node)));
            visit(table_of(node, "[network.NAME.reserve]"), [&](std::string_view imsi, const toml::node& ue) {
                draft_.reserve({name, std::string(imsi), wire::parse_list(value_text(ue), IpPrefix::parse)},
                               origin_of(ue));
            });
        });
    }

    void read_settings(const std::string& key, const toml::node& node) {
        if (!node.is_table()) return allow_once("", draft_.set_setting(key, value_text(node), origin_of(node)));
        if (std::ranges::count(key, '.') > 3) fail(ErrorCode::invalid, "there is no table {}", wire::quote(key));
        visit(*node.as_table(), [&](std::string_view name, const toml::node& member) {
            read_settings(fmt::format("{}.{}", key, name), member);
        });
    }

    std::string name_;
    Draft& draft_;
    std::set<std::pair<std::string, std::string>> seen_;
};

}  // namespace

void read_toml_file(const std::filesystem::path& path, Draft& draft) {
    const std::string text = read_config_text(path);
    try {
        TomlReader(path.string(), draft).read(toml::parse(text));
    } catch (const toml::parse_error& error) {
        fail(ErrorCode::invalid,
             "{}:{}: {} (this is TOML in UTF-8, where names and addresses go in straight quotes, spaces are plain, and "
             "a title or remark starts with #)",
             path.string(), error.source().begin.line, wire::printable(error.description()));
    }
}

}  // namespace gtpgw::config
