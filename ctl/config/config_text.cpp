#include "ctl/config/config_text.hpp"

#include <algorithm>
#include <array>
#include <fstream>

#include "ctl/lib/client/text_file.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::config {
namespace {

constexpr std::size_t kMostConfigBytes = std::size_t{16} << 20U;
constexpr std::size_t kMostConfigLineBytes = 4096;

/// What editors put in place of the typed character.
constexpr std::array<std::pair<std::string_view, char>, 7> kLookalikes{{
    {"\u00a0", ' '},
    {"\u201c", '"'},
    {"\u201d", '"'},
    {"\u201e", '"'},
    {"\u2018", '\''},
    {"\u2019", '\''},
    {"\u2013", '-'},
}};

/// A path in quotes stays as it is. No other name or value has characters beyond ASCII, and a comment may be in any
/// encoding.
std::string without_lookalikes(std::string_view line) {
    std::string plain;
    bool is_in_path = false;
    bool is_in_comment = false;
    while (!line.empty()) {
        const auto* found =
            std::ranges::find_if(kLookalikes, [&](const auto& pair) { return line.starts_with(pair.first); });
        const bool is_lookalike = found != kLookalikes.end();
        const char meant = is_lookalike ? found->second : line[0];
        const std::string_view typed = line.substr(0, is_lookalike ? found->first.size() : 1);
        line.remove_prefix(typed.size());

        const bool is_quote = meant == '"' || meant == '\'';
        if (is_in_path && !is_quote) {
            plain += typed;
            continue;
        }
        is_in_comment = is_in_comment || meant == '#';
        is_in_path = is_quote && !is_in_path && !is_in_comment && line.starts_with('/');
        plain += static_cast<unsigned char>(meant) < 0x80 ? meant : '?';
    }
    return plain;
}

/// Words, and not a setting that lacks its equals sign.
bool is_title(std::string_view line, bool (*is_key)(std::string_view)) {
    const std::string_view first_word = line.substr(0, line.find_first_of(" \t"));
    return line.find_first_of("=[") == std::string_view::npos && first_word.find('.') == std::string_view::npos &&
           !is_key(first_word);
}

std::string whole_file(const std::filesystem::path& path) {
    std::ifstream stream(path, std::ios::binary);
    if (!stream) fail_errno(errno, "cannot read {}", path.string());
    if (std::filesystem::is_directory(path)) fail_errno(EISDIR, "cannot read {}", path.string());
    client::TextFile file(stream, path.string());
    std::string text;
    for (std::string piece; !(piece = file.read()).empty();) {
        text += piece;
        if (text.size() > kMostConfigBytes)
            fail(ErrorCode::invalid, "{} is larger than a configuration file may be, 16 MiB", path.string());
    }
    return text;
}

}  // namespace

std::string read_config_text(const std::filesystem::path& path, bool (*is_key)(std::string_view word)) {
    const std::string whole = whole_file(path);
    std::string_view rest(whole);
    if (rest.ends_with('\x1a')) rest.remove_suffix(1);
    const char line_end = rest.find('\n') == std::string_view::npos ? '\r' : '\n';

    std::string text;
    std::size_t title_line = 0;
    std::size_t lines_with_content = 0;
    for (std::size_t number = 1; !rest.empty(); ++number) {
        const std::size_t length = std::min(rest.find(line_end), rest.size());
        if (length > kMostConfigLineBytes) {
            fail(ErrorCode::invalid, "{}:{}: a line has at most {} bytes; break it after a comma", path.string(),
                 number, kMostConfigLineBytes);
        }
        const std::string_view line = wire::trim(rest.substr(0, length));
        rest.remove_prefix(std::min(length + 1, rest.size()));
        if (!line.empty() && !line.starts_with('#') && ++lines_with_content == 1 && is_title(line, is_key))
            title_line = number;
        if (number != title_line) text += without_lookalikes(line);
        text += '\n';
    }
    if (title_line != 0 && lines_with_content == 1)
        fail(ErrorCode::invalid, "{}:{}: this is neither a [table] nor a key = value", path.string(), title_line);
    return text;
}

}  // namespace gtpgw::config
