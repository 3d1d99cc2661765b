// A YAML file as a flat list of values, which notes those that were used.
#pragma once

#include "ctl/config/configuration.hpp"

namespace gtpgw::config {

class YamlValues {
public:
    struct Value {
        std::string key;       ///< The names that lead to it, with dots between, such as `upf.session.subnet`.
        std::size_t item = 0;  ///< Its position in the outermost list on that way.
        std::string text;
        Origin origin;
        bool is_taken = false;
    };

    /// Throws Error, naming the line.
    explicit YamlValues(const std::filesystem::path& path);

    [[nodiscard]] bool has_table(std::string_view name) const;
    /// The values of any of these keys, in the file's order, and no more than `most`.
    std::vector<Value> take(std::initializer_list<std::string> keys, std::size_t most = SIZE_MAX);
    /// The value of the key in one item of a list.
    std::optional<Value> take_in(std::size_t item, std::initializer_list<std::string> keys);
    [[nodiscard]] std::vector<Value> left() const;

private:
    std::vector<Value> values_;
};

}  // namespace gtpgw::config
