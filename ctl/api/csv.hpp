// CSV rows and cells. libcsv splits and quotes them.
#pragma once

#include <csv.h>

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace gtpgw::api {

/// Splits lines into cells. A quoted cell may go on over several lines.
class CsvSplitter {
public:
    explicit CsvSplitter(char separator);
    ~CsvSplitter();
    CsvSplitter(const CsvSplitter&) = delete;
    CsvSplitter& operator=(const CsvSplitter&) = delete;

    /// Takes a line without its ending. False if the row goes on in the next one.
    bool feed(std::string_view line);
    /// The cells of the row so far, trimmed, and without the marks that keep a spreadsheet from evaluating them.
    [[nodiscard]] std::span<const std::string> cells() const { return cells_; }

private:
    static void on_cell(void* text, std::size_t size, void* splitter) noexcept;
    static void on_row_end(int terminator, void* splitter) noexcept;

    csv_parser parser_{};
    std::vector<std::string> cells_;
    bool complete_ = true;
};

/// Appends a cell, quoted if need be, that a spreadsheet shows as text and never evaluates.
void append_csv_cell(std::string& row, std::string_view cell);

}  // namespace gtpgw::api
