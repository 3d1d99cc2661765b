#include "ctl/lib/client/text_file.hpp"

#include <array>
#include <istream>

#include "ctl/wire/fail.hpp"

namespace gtpgw::client {
namespace {

using namespace std::string_view_literals;

/// Even with every byte escaped as \u00NN, a piece fits in a message.
constexpr std::size_t kPieceBytes = std::size_t{256} << 10;

/// Null for an encoding in which ASCII is itself. Without a byte order mark, the zeros of an ASCII character tell.
const char* wide_encoding_of(std::string_view head) {
    if (head.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
    if (head.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
    if (head.starts_with("\xff\xfe")) return "UTF-16LE";
    if (head.starts_with("\xfe\xff")) return "UTF-16BE";
    if (head.size() < 4) return nullptr;
    if (head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0) return "UTF-16LE";
    if (head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0) return "UTF-16BE";
    return nullptr;
}

void refuse_binary(std::string_view head, std::string_view name) {
    if (head.starts_with("PK\x03\x04") || head.starts_with("\xd0\xcf\x11\xe0")) {
        fail(ErrorCode::invalid, "{} is a workbook or an archive; save the sheet as CSV", name);
    }
    if (head.starts_with("\x1f\x8b")) fail(ErrorCode::invalid, "{} is compressed; unpack it with zcat", name);
    if (head.find('\0') != std::string_view::npos) fail(ErrorCode::invalid, "{} is not text: it has NUL bytes", name);
}

/// The size without a last UTF-8 character that may be incomplete.
std::size_t size_of_whole_characters(std::string_view text) {
    for (std::size_t back = 1; back <= 3 && back < text.size(); ++back) {
        if (static_cast<unsigned char>(text[text.size() - back]) >= 0xc0) return text.size() - back;
    }
    return text.size();
}

}  // namespace

TextFile::TextFile(std::istream& stream, std::string name) : stream_(stream), name_(std::move(name)) {
    fill();
    const char* const encoding = wide_encoding_of(raw_);
    if (encoding == nullptr) {
        refuse_binary(raw_, name_);
        return;
    }
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<std::intptr_t>(converter) == -1) fail_errno(errno, "cannot read {} as {}", name_, encoding);
    converter_.reset(converter);
}

std::string TextFile::read() {
    fill();
    if (converter_) return convert();
    std::string piece = raw_.substr(0, stream_.eof() ? raw_.size() : size_of_whole_characters(raw_));
    raw_.erase(0, piece.size());
    return piece;
}

void TextFile::fill() {
    if (stream_.eof()) return;
    const std::size_t kept = raw_.size();
    raw_.resize(kPieceBytes);
    stream_.read(&raw_[kept], static_cast<std::streamsize>(kPieceBytes - kept));
    raw_.resize(kept + static_cast<std::size_t>(stream_.gcount()));
    if (stream_.bad() || (stream_.fail() && !stream_.eof())) fail_errno(errno, "cannot read {}", name_);
}

std::string TextFile::convert() {
    std::string piece(raw_.size() * 2, '\0');
    char* from = raw_.data();
    char* to = piece.data();
    std::size_t unread = raw_.size();
    std::size_t room = piece.size();
    const bool stopped = iconv(converter_.get(), &from, &unread, &to, &room) == static_cast<std::size_t>(-1);
    if (stopped && (errno != EINVAL || stream_.eof())) {
        fail(ErrorCode::invalid, "{} starts as UTF-16 or UTF-32, but is damaged or cut short; save it as UTF-8", name_);
    }
    raw_.erase(0, raw_.size() - unread);
    piece.resize(piece.size() - room);
    return piece;
}

}  // namespace gtpgw::client
