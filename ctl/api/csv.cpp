#include "ctl/api/csv.hpp"

#include <algorithm>

#include "ctl/wire/text.hpp"

namespace gtpgw::api {
namespace {

/// An apostrophe in front makes a spreadsheet take a cell as text, as does the formula ="...".
std::string_view without_text_mark(std::string_view cell) {
    if (cell.starts_with('\'')) return cell.substr(1);
    if (cell.size() >= 3 && cell.starts_with("=\"") && cell.ends_with('"')) return cell.substr(2, cell.size() - 3);
    return cell;
}

}  // namespace

CsvSplitter::CsvSplitter(char separator) {
    // Not CSV_STRICT, which refuses ="001". A stray quote stays in its cell, whose parser then refuses it.
    csv_init(&parser_, CSV_REPALL_NL);
    csv_set_delim(&parser_, static_cast<unsigned char>(separator));
}

CsvSplitter::~CsvSplitter() {
    csv_free(&parser_);
}

bool CsvSplitter::feed(std::string_view line) {
    if (complete_) cells_.clear();
    complete_ = false;
    for (const std::string_view part : {line, std::string_view("\n")}) {
        if (csv_parse(&parser_, part.data(), part.size(), on_cell, on_row_end, this) != part.size()) {
            throw std::bad_alloc();  // Its only failure when it is not strict.
        }
    }
    return complete_;
}

void CsvSplitter::on_cell(void* text, std::size_t size, void* splitter) noexcept {
    const std::string_view cell(static_cast<const char*>(text), size);
    static_cast<CsvSplitter*>(splitter)->cells_.emplace_back(without_text_mark(wire::trim(cell)));
}

void CsvSplitter::on_row_end(int /*terminator*/, void* splitter) noexcept {
    static_cast<CsvSplitter*>(splitter)->complete_ = true;
}

void append_csv_cell(std::string& row, std::string_view cell) {
    if (cell.empty()) return;
    std::string text(cell);
    if (std::string_view("=+-@'\t\r").find(cell.front()) != std::string_view::npos) text.insert(0, 1, '\'');
    const auto needs_quotes = [](char c) { return c == ',' || c == ';' || c == '"' || (c >= '\t' && c <= '\r'); };
    if (std::ranges::none_of(text, needs_quotes)) {
        row += text;
        return;
    }
    const std::size_t start = row.size();
    row.resize(start + csv_write(nullptr, 0, text.data(), text.size()));
    csv_write(&row[start], row.size() - start, text.data(), text.size());
}

}  // namespace gtpgw::api
