// Printing for people and for scripts. Text for people passes through wire::printable().
#pragma once

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "ctl/lib/client/json.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cli {

using client::OrderedJson;

/// Throws Error if standard output cannot take it.
void print_line(std::string_view line);
void flush_output();
/// To standard error.
void complain(std::string_view message);

template <typename T>
void print_json(const T& value) {
    print_line(client::json_text(value));
}

/// Cells. One that stays empty is shown as a dash.
template <typename T>
std::string cell(const T& value) {
    return fmt::format("{}", value);
}
template <typename T>
std::string cell(const std::optional<T>& value) {
    return value ? cell(*value) : "";
}
template <typename T>
std::string cell(const std::vector<T>& values) {
    return fmt::format("{}", fmt::join(values, ","));
}
std::string teid_cell(std::uint32_t teid);
std::string interface_type_cell(std::uint8_t type);

using Row = std::vector<std::string>;

/// Aligned columns. A long table is printed as it comes, and its columns then widen where they must.
class Table {
public:
    void add(Row row);
    void print();

private:
    std::vector<Row> rows_;
    std::vector<std::size_t> widths_;
};

void print_table(const std::vector<Row>& rows);

/// A JSON array of any length, with an item a line.
class JsonArray {
public:
    void add(std::string_view item);
    void finish() const;

private:
    std::string last_;  ///< Held back until it is known whether a comma follows.
};

/// A table, or a JSON array.
template <typename T>
void print_list(bool json, Row heading, Row (*row_of)(const T&), const std::vector<T>& items) {
    JsonArray array;
    Table table;
    table.add(std::move(heading));
    for (const T& item : items) json ? array.add(client::json_text(item)) : table.add(row_of(item));
    json ? array.finish() : table.print();
}

}  // namespace gtpgw::cli
