#pragma once

#include <algorithm>
#include <string_view>

namespace gtpgw::wire {

/// Walks through a text whose lines end with LF, CRLF or CR.
class Lines {
public:
    explicit Lines(std::string_view text) : text_(text) {}

    /// Moves to the next line. False at the end of the text.
    bool advance() {
        if (offset_ == text_.size()) return false;
        const std::string_view rest = text_.substr(offset_);
        line_ = {rest.begin(), std::ranges::find_if(rest, [](char c) { return c == '\n' || c == '\r'; })};
        const std::string_view ending = rest.substr(line_.size(), 2);
        offset_ += line_.size() + (ending == "\r\n" ? 2 : std::min<std::size_t>(ending.size(), 1));
        ++number_;
        return true;
    }

    /// Without its ending.
    [[nodiscard]] std::string_view line() const { return line_; }
    /// From 1.
    [[nodiscard]] std::size_t number() const { return number_; }
    /// Where the next line starts.
    [[nodiscard]] std::size_t offset() const { return offset_; }

private:
    std::string_view text_;
    std::string_view line_;
    std::size_t number_ = 0;
    std::size_t offset_ = 0;
};

}  // namespace gtpgw::wire
