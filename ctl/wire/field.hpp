// What a table of fields is made of. session_fields.hpp and network_fields.hpp are the tables.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "ctl/wire/fail.hpp"

namespace gtpgw::wire {

/// The type of one value in a member, whether the member holds exactly one, an optional one or a list.
template <typename T>
struct ItemOf : std::type_identity<T> {};
template <typename T>
struct ItemOf<std::optional<T>> : ItemOf<T> {};
template <typename T>
struct ItemOf<std::vector<T>> : ItemOf<T> {};
template <typename T, typename Owner>
struct ItemOf<T Owner::*> : ItemOf<T> {};

/// What only some fields need to state. A row names these in this order.
template <typename Item>
struct FieldDetails {
    std::string_view json_name;  ///< If it differs from the option's name.
    bool required = false;
    bool sparse = false;    ///< It is not stored while it is zero or empty, which must then be its default.
    std::string_view noun;  ///< What a message about its limits calls it, if not by the option's name.
    std::uint64_t least = 0;
    std::uint64_t most = UINT64_MAX;
    std::size_t most_items = SIZE_MAX;
    void (*check)(const Item&) = nullptr;       ///< Throws Error. It is not called for zero or an empty text.
    Item (*parse)(std::string_view) = nullptr;  ///< If the type's usual spelling will not do.
    std::string (*print)(Item) = nullptr;       ///< Likewise.
    std::string_view bare;                      ///< What a list's option means if no value follows it.
};

inline constexpr std::uint32_t kNotStored = 0;

/// A field that users can set. `Option` is the member that takes their value, and `Member` the one that it is copied
/// to and stored from. Without `Member`, other code gives the option its meaning.
template <auto Option, auto Member = nullptr>
struct Field {
    using Item = typename ItemOf<decltype(Option)>::type;
    static constexpr auto kOption = Option;
    static constexpr auto kMember = Member;

    std::string_view name;  ///< As an option of gtpctl, a CSV column, or a key of the configuration file.
    std::uint32_t tag;      ///< Its number in the stored record. Never change or reuse one.
    std::string_view placeholder;
    std::string_view help;
    FieldDetails<Item> details;

    [[nodiscard]] constexpr std::string_view json_name() const {
        return details.json_name.empty() ? name : details.json_name;
    }
};

/// A member that is stored, and that no option is copied to.
template <auto Member>
struct Stored {
    static constexpr auto kMember = Member;

    std::uint32_t tag;
    struct {
        bool sparse = false;
    } details;
};

template <typename Row>
concept HasOption = requires { Row::kOption; };
template <typename Row, typename Owner>
concept StoredIn = requires(Owner& owner) { owner.*Row::kMember; };

constexpr void for_each_row(const auto& table, const auto& visit) {
    std::apply([&](const auto&... rows) { (visit(rows), ...); }, table);
}

/// Calls visit(field) for each field that users can set.
constexpr void for_each_option(const auto& table, const auto& visit) {
    for_each_row(table, [&]<typename Row>(const Row& row) {
        if constexpr (HasOption<Row>) visit(row);
    });
}

/// Calls visit(field, member) for each member of `owner` that an option is copied to.
template <typename Owner>
void for_each_field(const auto& table, Owner& owner, const auto& visit) {
    for_each_option(table, [&]<typename Row>(const Row& field) {
        if constexpr (StoredIn<Row, Owner>) visit(field, owner.*Row::kMember);
    });
}

template <typename Owner>
constexpr bool has_distinct_tags(const auto& table) {
    std::array<bool, 256> taken{true};  // The first is kNotStored.
    bool distinct = true;
    for_each_row(table, [&]<typename Row>(const Row& row) {
        if constexpr (StoredIn<Row, Owner>) distinct &= !std::exchange(taken.at(row.tag), true);
    });
    return distinct;
}

constexpr bool has_json_names(const auto& table) {
    bool named = true;
    for_each_option(table, [&](const auto& field) { named &= field.json_name().find('-') == std::string_view::npos; });
    return named;
}

/// Copies the options that were given into their members of `owner`.
void copy_options(const auto& table, const auto& options, auto& owner) {
    for_each_field(table, owner, [&](const auto& field, auto& member) {
        // NOLINTNEXTLINE(bugprone-optional-value-conversion): only some of the members are optional.
        if (const auto& given = options.*field.kOption) member = *given;
    });
}

template <typename Row, typename Value>
void check_value(const Row& field, const Value& value) {
    const auto& details = field.details;
    const std::string_view noun = details.noun.empty() ? field.name : details.noun;
    if constexpr (std::same_as<Value, std::optional<typename Row::Item>>) {
        if (value) check_value(field, *value);
    } else if constexpr (std::same_as<Value, std::vector<typename Row::Item>>) {
        if (value.size() > details.most_items) {
            fail(ErrorCode::invalid, "there can be at most {} {}, not {}", details.most_items, noun, value.size());
        }
        for (const auto& item : value) check_value(field, item);
    } else {
        if constexpr (std::unsigned_integral<Value>) {
            if (value < details.least || value > details.most) {
                fail(ErrorCode::invalid, "the {} must be from {} to {}, not {}", noun, details.least,
                     std::min<std::uint64_t>(details.most, std::numeric_limits<Value>::max()), value);
            }
        }
        if (details.check != nullptr && value != Value{}) details.check(value);
    }
}

/// Throws `invalid` if a member of `owner` is outside its field's limits, or fails its check.
void check_fields(const auto& table, const auto& owner) {
    for_each_field(table, owner, [](const auto& field, const auto& member) { check_value(field, member); });
}

}  // namespace gtpgw::wire
