// A table's options as text: on the command line, in a CSV cell and in the configuration file.
#pragma once

#include <functional>

#include "ctl/wire/field.hpp"
#include "ctl/wire/names.hpp"

namespace gtpgw::wire {

/// A `removable` value is one that the word `none` takes away.
enum class Shape : std::uint8_t { value, removable, list, flag };

template <typename Options>
struct TextField {
    std::string_view name;
    /// Throws Error for a bad value.
    std::function<void(Options& options, std::string_view text)> parse;
    /// What `parse` reads; empty if the option is left out.
    std::function<std::string(const Options& options)> print;
    Shape shape = Shape::value;
    bool required = false;
    std::string_view json_name;
    std::string_view placeholder;
    std::string_view help;
    std::string_view bare;  ///< See FieldDetails.
};

template <typename Value, typename Item>
constexpr Shape shape_of() {
    if (std::same_as<Value, std::vector<Item>>) return Shape::list;
    if (std::same_as<Value, std::optional<Item>>) return Shape::removable;
    return std::same_as<Value, bool> ? Shape::flag : Shape::value;
}

template <typename Item>
Item parse_item(const FieldDetails<Item>& details, std::string_view text) {
    if (details.parse != nullptr) return details.parse(text);
    if constexpr (std::same_as<Item, bool>) {
        return parse_boolean(text);
    } else if constexpr (std::integral<Item>) {
        const auto most = std::min<std::uint64_t>(details.most, std::numeric_limits<Item>::max());
        return static_cast<Item>(parse_unsigned(text, details.least, most));
    } else if constexpr (std::is_enum_v<Item>) {
        return parse_name<Item>(text);
    } else if constexpr (std::same_as<Item, std::string>) {
        return std::string(text);
    } else {
        return Item::parse(text);
    }
}

template <typename Value, typename Item>
Value parse_value(const FieldDetails<Item>& details, std::string_view text) {
    if constexpr (shape_of<Value, Item>() == Shape::list) {
        return parse_list(text, [&](std::string_view item) { return parse_item(details, item); });
    } else if constexpr (shape_of<Value, Item>() == Shape::removable) {
        return is_none(text) ? Value() : parse_item(details, text);
    } else {
        return parse_item(details, text);
    }
}

template <typename Value, typename Item>
std::string print_value(const FieldDetails<Item>& details, const Value& value) {
    if constexpr (shape_of<Value, Item>() == Shape::list) {
        std::string text;
        for (const Item& item : value) text += (text.empty() ? "" : " ") + print_value(details, item);
        return value.empty() ? "none" : text;
    } else if constexpr (shape_of<Value, Item>() == Shape::removable) {
        return value ? print_value(details, *value) : "none";
    } else if constexpr (std::is_enum_v<Item>) {
        return name_of(value);
    } else {
        return details.print != nullptr ? details.print(value) : fmt::format("{}", value);
    }
}

/// The table must outlive the result.
template <typename Options>
std::vector<TextField<Options>> text_fields(const auto& table) {
    std::vector<TextField<Options>> fields;
    for_each_option(table, [&]<typename Row>(const Row& field) {
        using Value = typename std::remove_reference_t<decltype(Options().*Row::kOption)>::value_type;
        const auto parse = [&field](Options& options, std::string_view text) {
            (options.*Row::kOption).emplace(parse_value<Value>(field.details, text));
        };
        const auto print = [&field](const Options& options) {
            const auto& given = options.*Row::kOption;
            return given ? print_value(field.details, *given) : std::string();
        };
        fields.push_back({field.name, parse, print, shape_of<Value, typename Row::Item>(), field.details.required,
                          field.json_name(), field.placeholder, field.help, field.details.bare});
    });
    return fields;
}

}  // namespace gtpgw::wire
