#include "tools/gtpctl/output.hpp"

#include <algorithm>
#include <iostream>

#include <gtpgw/fteid.hpp>

#include "ctl/wire/text.hpp"

namespace gtpgw::cli {
namespace {

constexpr std::size_t kRowsHeldBack = 4096;

void check_output() {
    if (!std::cout) fail_errno(errno, "cannot write to standard output");
}

std::size_t character_count(std::string_view text) {
    return static_cast<std::size_t>(std::ranges::count_if(text, [](char c) { return (c & 0xc0) != 0x80; }));
}

}  // namespace

void print_line(std::string_view line) {
    std::cout << line << '\n';
    check_output();
}

void flush_output() {
    std::cout.flush();
    check_output();
}

void complain(std::string_view message) {
    std::cerr << "gtpctl: " + wire::printable(message) + '\n';
}

std::string teid_cell(std::uint32_t teid) {
    return fmt::format("0x{:08x}", teid);
}

std::string interface_type_cell(std::uint8_t type) {
    const std::string_view name = interface_type_name(type);
    return fmt::format("{} ({})", type, name.empty() ? "spare" : name);
}

void Table::add(Row row) {
    widths_.resize(std::max(widths_.size(), row.size()));
    for (std::size_t i = 0; i < row.size(); ++i) {
        row[i] = row[i].empty() ? "-" : wire::printable(row[i]);
        widths_[i] = std::max(widths_[i], character_count(row[i]));
    }
    rows_.push_back(std::move(row));
    if (rows_.size() == kRowsHeldBack) print();
}

void Table::print() {
    for (const Row& row : rows_) {
        std::string line;
        for (std::size_t i = 0; i < row.size(); ++i) {
            line += row[i];
            if (i + 1 < row.size()) line.append(widths_[i] - character_count(row[i]) + 2, ' ');
        }
        print_line(line);
    }
    rows_.clear();
}

void JsonArray::add(std::string_view item) {
    print_line(last_.empty() ? last_.append("[") : last_.append(","));
    last_ = item;
}

void JsonArray::finish() const {
    if (!last_.empty()) print_line(last_);
    print_line(last_.empty() ? "[]" : "]");
}

void print_table(const std::vector<Row>& rows) {
    Table table;
    for (const Row& row : rows) table.add(row);
    table.print();
}

}  // namespace gtpgw::cli
