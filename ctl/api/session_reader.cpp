#include "ctl/api/csv.hpp"
#include "ctl/api/session_file.hpp"
#include "ctl/lib/client/json.hpp"
#include "ctl/lib/client/session_columns.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/lines.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::api {
namespace {

using client::SessionField;
using Cells = std::span<const std::string>;

constexpr std::size_t kMaxRowBytes = 65'536;
constexpr std::size_t kMaxLinesAboveHeader = 20;
constexpr std::string_view kCsvSeparators = ",;\t|";
constexpr std::string_view kHeaderRemedy = "the first row must name the columns, such as 'ue,teid,peer,peer-teid'";

/// Such as #N/A or #REF!, in any language. To take that row for a comment would lose its session without a word.
bool starts_with_spreadsheet_error(std::string_view line) {
    const std::size_t end = line.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ0/!?_", 1);
    return end > 1 && end < line.size() && kCsvSeparators.find(line[end]) != std::string_view::npos;
}

bool is_blank_or_comment(std::string_view line) {
    line = wire::trim(line);
    if (line.starts_with('#')) return !starts_with_spreadsheet_error(line);
    return line.empty() || line == "\x1a";  // Ctrl-Z ends files from DOS tools.
}

/// Without the mark of a header that is written as a comment.
std::string_view header_text(std::string_view line) {
    if (line.starts_with("\ufeff")) line.remove_prefix(3);
    if (line.starts_with('#')) line.remove_prefix(1);
    return line;
}

/// The separator with which this line names the most columns, if it names two or more.
std::optional<char> header_separator(std::string_view line) {
    std::optional<char> best;
    std::ptrdiff_t most = 1;
    for (const char separator : kCsvSeparators) {
        CsvSplitter splitter(separator);
        if (!splitter.feed(header_text(line))) continue;
        const auto named = std::ranges::count_if(splitter.cells(), client::find_session_field);
        if (named > most) best = separator;
        most = std::max(most, named);
    }
    return best;
}

/// A line above the header is skipped as a title, unless it has addresses and so may be a session.
bool looks_like_session(std::string_view line) {
    const auto is_address = [](std::string_view cell) {
        try {
            IpPrefix::parse(cell);
            return true;
        } catch (const Error&) {
            return false;
        }
    };
    return std::ranges::any_of(kCsvSeparators, [&](char separator) {
        CsvSplitter splitter(separator);
        splitter.feed(line);
        const auto filled = std::ranges::count_if(splitter.cells(), [](const auto& cell) { return !cell.empty(); });
        return filled > 1 && std::ranges::any_of(splitter.cells(), is_address);
    });
}

}  // namespace

class SessionReader::Parser {
public:
    explicit Parser(std::string_view text) : lines_(text) {}

    bool read(std::size_t lines, const SessionVisitor& visit) {
        for (; lines > 0; --lines) {
            if (!next_line()) {
                // An empty file is what an export of no sessions writes as JSON Lines.
                if (!format_ && first_title_ != 0) fail_headless();
                return false;
            }
            if (!format_ && !detect_format()) continue;
            if (is_blank_or_comment(lines_.line())) continue;
            format_ == FileFormat::csv ? read_csv_row(visit) : read_json_line(visit);
        }
        return true;
    }

    /// Where reading stopped, such as "line 3, column 2 (teid)".
    [[nodiscard]] std::string position() const {
        std::string text = fmt::format("line {}", line_number_);
        if (column_) text += fmt::format(", column {}", *column_ + 1);
        if (column_ && field_at(*column_) != nullptr) text += fmt::format(" ({})", field_at(*column_)->name);
        return text;
    }

private:
    bool next_line() {
        if (!lines_.advance()) return false;
        line_number_ = lines_.number();
        if (lines_.line().size() > kMaxRowBytes)
            fail(ErrorCode::invalid, "the line is longer than {} bytes", kMaxRowBytes);
        return true;
    }

    /// Returns whether this line, which no row has preceded, is a row.
    bool detect_format() {
        const std::string_view line = wire::trim(lines_.line());
        if (line.starts_with('{')) {
            format_ = FileFormat::json_lines;
            if (first_title_ == 0) return true;
            line_number_ = first_title_;
            fail(ErrorCode::invalid, "this is not a JSON object, though later lines are; mend it, or put # in front");
        }
        if (line.starts_with("[{") || line == "[") {
            fail(ErrorCode::invalid, "this is a JSON array; give one object a line, as \"jq -c '.[]'\" writes");
        }
        if (const auto separator = header_separator(lines_.line())) {
            format_ = FileFormat::csv;
            header_ = header_text(lines_.line());
            splitter_ = std::make_unique<CsvSplitter>(*separator);
            splitter_->feed(header_);
            read_header(splitter_->cells());
        } else if (!is_blank_or_comment(line)) {
            if (first_title_ == 0) first_title_ = line_number_;
            if (looks_like_session(line))
                fail(ErrorCode::invalid, "a session comes before any header; {}", kHeaderRemedy);
            if (++titles_ > kMaxLinesAboveHeader) fail_headless();
        }
        return false;
    }

    [[noreturn]] void fail_headless() {
        line_number_ = first_title_;
        fail(ErrorCode::invalid, "found no header row; {}", kHeaderRemedy);
    }

    void read_json_line(const SessionVisitor& visit) {
        deliver(client::from_json_text<SessionOptions>(wire::trim(lines_.line())), visit);
    }

    void read_csv_row(const SessionVisitor& visit) {
        if (header_text(lines_.line()) == header_) return;  // It comes again where files were joined.
        split_row(*splitter_);
        read_row(splitter_->cells(), visit);
    }

    void split_row(CsvSplitter& splitter) {
        const std::size_t start = lines_.offset();
        while (!splitter.feed(lines_.line())) {
            if (!lines_.advance() || lines_.offset() - start > kMaxRowBytes) {
                column_ = splitter.cells().size();
                fail(ErrorCode::invalid, "a quote is opened and never closed");
            }
        }
    }

    void read_header(Cells names) {
        for (std::size_t i = 0; i < names.size(); ++i) {
            column_ = i;
            remarks_.push_back(client::is_remark_field(names[i]));
            const SessionField* const field =
                names[i].empty() || remarks_[i] ? nullptr : &client::session_field(names[i]);
            if (field != nullptr && std::ranges::count(fields_, field) != 0) {
                fail(ErrorCode::invalid, "there are two columns '{}'; keep one, with several values in a cell",
                     field->name);
            }
            fields_.push_back(field);
        }
        column_.reset();
        for (const SessionField& field : client::session_fields()) {
            if (field.required && std::ranges::count(fields_, &field) == 0) {
                fail(ErrorCode::invalid, "the header lacks the column '{}'", field.name);
            }
        }
    }

    void read_row(Cells cells, const SessionVisitor& visit) {
        SessionOptions options;
        bool blank = true;
        for (std::size_t i = 0; i < cells.size(); ++i) {
            if (cells[i].empty() || (i < remarks_.size() && remarks_[i])) continue;
            blank = false;
            column_ = i;
            if (field_at(i) == nullptr) {
                fail(ErrorCode::invalid,
                     "{} stands under no column name; name or remove the column, or quote the cell "
                     "that holds a separator",
                     wire::quote(cells[i]));
            }
            field_at(i)->parse(options, cells[i]);
        }
        column_.reset();
        if (!blank) deliver(options, visit);
    }

    void deliver(const SessionOptions& options, const SessionVisitor& visit) {
        if (!options.peer) missing("peer");
        if (!options.peer_teid) missing("peer-teid");
        visit(options, lines_.offset());
    }

    [[noreturn]] void missing(std::string_view name) {
        const auto found = std::ranges::find(fields_, &client::session_field(name));
        if (found != fields_.end()) column_ = found - fields_.begin();
        fail(ErrorCode::invalid, "a session needs a value for '{}'", name);
    }

    [[nodiscard]] const SessionField* field_at(std::size_t column) const {
        return column < fields_.size() ? fields_[column] : nullptr;
    }

    wire::Lines lines_;
    std::optional<FileFormat> format_;
    std::string_view header_;
    std::unique_ptr<CsvSplitter> splitter_;
    std::vector<const SessionField*> fields_;  ///< By column; null for one that names no option.
    std::vector<bool> remarks_;                ///< By column.
    std::size_t titles_ = 0;
    std::size_t first_title_ = 0;
    std::size_t line_number_ = 0;
    std::optional<std::size_t> column_;
};

SessionReader::SessionReader(std::string_view name, std::string_view text)
    : name_(name), parser_(std::make_unique<Parser>(text)) {}

SessionReader::~SessionReader() = default;

bool SessionReader::read(std::size_t lines, const SessionVisitor& visit) {
    try {
        return parser_->read(lines, visit);
    } catch (const Error& error) {
        fail(error.code(), "{}, {}: {}", name_, parser_->position(), error.what());
    }
}

}  // namespace gtpgw::api
