// The only file that includes yaml-cpp.
#include "ctl/config/yaml_values.hpp"

#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <fstream>

#include "ctl/lib/client/text_file.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/lines.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::config {
namespace {

constexpr std::size_t kMostYamlBytes = std::size_t{1} << 20U;
/// Aliases can make a small file endless, or huge.
constexpr std::size_t kMostYamlNodes = 20'000;
constexpr unsigned kMostYamlLevels = 16;

std::string read_yaml_text(const std::filesystem::path& path) {
    std::ifstream stream(path, std::ios::binary);
    if (!stream) fail_errno(errno, "cannot read {}", path.string());
    const std::string saved = client::read_text(stream, path.string(), kMostYamlBytes);
    std::string text;
    for (wire::Lines lines(saved); lines.advance();) text.append(lines.line()).append(1, '\n');
    return text;
}

struct Flattener {
    void add(const YAML::Node& node, const std::string& key, std::optional<std::size_t> item, unsigned level) {
        if (++nodes > kMostYamlNodes || level > kMostYamlLevels)
            fail(ErrorCode::invalid, "{} has more than {} values or {} levels", name, kMostYamlNodes, kMostYamlLevels);
        if (node.IsScalar()) {
            values.push_back({key,
                              item.value_or(0),
                              std::string(wire::trim(node.Scalar())),
                              {name, static_cast<std::uint32_t>(node.Mark().line + 1)}});
        }
        std::size_t position = 0;
        for (const auto& child : node) {
            if (node.IsMap()) {
                add(child.second, key + (key.empty() ? "" : ".") + child.first.Scalar(), item, level + 1);
            } else {
                add(child, key, item.value_or(position++), level + 1);
            }
        }
    }

    std::string name;
    std::vector<YamlValues::Value>& values;
    std::size_t nodes = 0;
};

bool has_key(const YamlValues::Value& value, std::initializer_list<std::string> keys) {
    return !value.is_taken &&
           std::ranges::any_of(keys, [&](const std::string& key) { return wire::same_word(value.key, key); });
}

}  // namespace

YamlValues::YamlValues(const std::filesystem::path& path) {
    try {
        Flattener{path.string(), values_}.add(YAML::Load(read_yaml_text(path)), "", std::nullopt, 0);
    } catch (const YAML::Exception& error) {
        fail(ErrorCode::invalid,
             "{}:{}: {} (this is YAML, which is indented with spaces, and where a remark starts with #)", path.string(),
             error.mark.line + 1, wire::printable(error.msg));
    }
}

bool YamlValues::has_table(std::string_view name) const {
    return std::ranges::any_of(
        values_, [&](const Value& value) { return wire::same_word(value.key.substr(0, value.key.find('.')), name); });
}

std::vector<YamlValues::Value> YamlValues::take(std::initializer_list<std::string> keys, std::size_t most) {
    std::vector<Value> taken;
    for (Value& value : values_) {
        if (taken.size() == most || !has_key(value, keys)) continue;
        value.is_taken = true;
        taken.push_back(value);
    }
    return taken;
}

std::optional<YamlValues::Value> YamlValues::take_in(std::size_t item, std::initializer_list<std::string> keys) {
    for (Value& value : values_) {
        if (value.item != item || !has_key(value, keys)) continue;
        value.is_taken = true;
        return value;
    }
    return std::nullopt;
}

std::vector<YamlValues::Value> YamlValues::left() const {
    std::vector<Value> all = values_;
    std::erase_if(all, [](const Value& value) { return value.is_taken; });
    return all;
}

}  // namespace gtpgw::config
