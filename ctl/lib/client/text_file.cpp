#include "ctl/lib/client/text_file.hpp"

#include <iconv.h>

#include <algorithm>
#include <istream>
#include <memory>

#include "ctl/wire/fail.hpp"

namespace gtpgw::client {
namespace {

using namespace std::string_view_literals;

/// Null if the bytes have no mark, or that of UTF-8.
const char* marked_encoding(std::string_view bytes) {
    if (bytes.starts_with("\xff\xfe\0\0"sv) || bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32";
    return bytes.starts_with("\xff\xfe") || bytes.starts_with("\xfe\xff") ? "UTF-16" : nullptr;
}

[[noreturn]] void fail_after(std::string_view text, const std::string& name, std::string_view cause) {
    fail(ErrorCode::invalid, "{}, line {}: {}", name, 1 + std::ranges::count(text, '\n'), cause);
}

std::string to_utf8(std::string bytes, const char* encoding, const std::string& name) {
    iconv_t opened = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<std::intptr_t>(opened) == -1) fail_errno(errno, "cannot read {} as {}", name, encoding);
    const std::unique_ptr<void, int (*)(iconv_t)> converter(opened, iconv_close);
    std::string text(bytes.size() / 2 * 3, '\0');
    char* from = bytes.data();
    char* to = text.data();
    std::size_t unread = bytes.size();
    std::size_t room = text.size();
    iconv(converter.get(), &from, &unread, &to, &room);
    text.resize(text.size() - room);
    if (unread != 0) fail_after(text, name, fmt::format("this {} is damaged or cut short; save it as UTF-8", encoding));
    return text;
}

}  // namespace

std::string read_text(std::istream& stream, const std::string& name, std::size_t most_bytes) {
    std::string text;
    for (std::string piece(65'536, '\0'); !stream.eof();) {
        stream.read(piece.data(), std::ssize(piece));
        if (stream.bad() || (stream.fail() && !stream.eof())) fail_errno(errno, "cannot read {}", name);
        const auto size = static_cast<std::size_t>(stream.gcount());
        if (text.size() + size > most_bytes)
            fail(ErrorCode::invalid, "{} is too large: such a file has at most {} MiB", name, most_bytes >> 20U);
        text.append(piece, 0, size);
        if (marked_encoding(text) == nullptr && piece.find('\0') < size) break;  // It is refused below.
    }
    if (const char* const encoding = marked_encoding(text)) text = to_utf8(std::move(text), encoding, name);
    if (const std::size_t nul = text.find('\0'); nul != std::string::npos) {
        fail_after(std::string_view(text).substr(0, nul), name,
                   "a NUL byte, as in a workbook, an archive or UTF-16 without a byte order mark; unpack the file, or "
                   "save it as text (a sheet as CSV) in UTF-8");
    }
    return text;
}

}  // namespace gtpgw::client
