// Printing for people and for scripts. Text for people passes through wire::printable().
#pragma once

#include <fmt/format.h>

#include <optional>
#include <string>
#include <vector>

#include "ctl/client/json.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cli {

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

/// A list of any length: a table, or a JSON array with an item a line.
template <typename T>
class Listing {
public:
    Listing(bool json, Row heading, Row (*row_of)(const T&)) : json_(json), row_of_(row_of) {
        table_.add(std::move(heading));
    }

    void add(const T& item) {
        if (!json_) return table_.add(row_of_(item));
        print_line(last_.empty() ? "[" : last_ + ',');
        last_ = client::json_text(item);
    }
    void finish() {
        if (!json_) return table_.print();
        if (!last_.empty()) print_line(last_);
        print_line(last_.empty() ? "[]" : "]");
    }
    void print(const std::vector<T>& items) {
        for (const T& item : items) add(item);
        finish();
    }

private:
    bool json_;
    Row (*row_of_)(const T&);
    Table table_;
    std::string last_;  ///< Held back until it is known whether a comma follows.
};

}  // namespace gtpgw::cli
