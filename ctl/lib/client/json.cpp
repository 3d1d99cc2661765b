#include "ctl/lib/client/json.hpp"

#include <utility>

#include "ctl/lib/client/json_reader.hpp"
#include "ctl/lib/client/json_writer.hpp"

namespace gtpgw::client {
namespace {

/// The position of the quote that closes the string that opens at `start`, or else the text's size.
std::size_t string_end(std::string_view text, std::size_t start) {
    for (std::size_t quote = start; (quote = text.find('"', quote + 1)) != std::string_view::npos;) {
        std::size_t backslashes = 0;
        while (text[quote - 1 - backslashes] == '\\') ++backslashes;
        if (backslashes % 2 == 0) return quote;
    }
    return text.size();
}

/// What stands between a string's quotes, unescaped. Nothing unless it is ASCII with the commonest escapes.
std::optional<std::string> unescape_ascii(std::string_view escaped) {
    std::string text;
    text.reserve(escaped.size());
    for (;;) {
        const std::size_t plain = plain_size(escaped);
        text.append(escaped.substr(0, plain));
        escaped.remove_prefix(plain);
        if (escaped.empty()) return text;
        const std::size_t escape = escaped.size() >= 2 ? kEscapeLetters.find(escaped[1]) : std::string_view::npos;
        if (escaped[0] != '\\' || escape == std::string_view::npos) return std::nullopt;
        text += kEscapedCharacters[escape];
        escaped.remove_prefix(2);
    }
}

/// A piece of a file travels as a document that is nearly all one string, and the library would spend a seventh of an
/// import's time on that. So it gets only what stands around the string. Nothing for any other text, or a faulty one.
std::optional<Json> parse_around_long_string(std::string_view text) {
    constexpr std::size_t kMargin = 256;
    if (text.size() < 4 * kMargin) return std::nullopt;
    std::size_t strings_before = 0;
    std::size_t start = text.find('"');
    std::size_t end = 0;
    for (; start < kMargin && (end = string_end(text, start)) < kMargin; ++strings_before) {
        start = text.find('"', end + 1);
    }
    if (start >= kMargin || end == text.size() || end < text.size() - kMargin) return std::nullopt;
    std::optional<std::string> contents = unescape_ascii(text.substr(start + 1, end - start - 1));
    if (!contents) return std::nullopt;

    const auto fill_in = [&](int /*depth*/, Json::parse_event_t event, Json& parsed) {
        const bool is_value = event == Json::parse_event_t::value;
        if (parsed.is_string() && strings_before-- == 0 && is_value) parsed = *std::exchange(contents, std::nullopt);
        return true;
    };
    const std::string around = std::string(text.substr(0, start + 1)).append(text.substr(end));
    Json document = Json::parse(around, fill_in, /*allow_exceptions=*/false);
    if (document.is_discarded() || contents) return std::nullopt;
    return document;
}

/// The library's message without its identifier, its position and the input that it quotes.
std::string_view syntax_error_cause(std::string_view message) {
    for (const std::string_view lead : {"] ", " - "}) {
        if (const auto at = message.find(lead); at != std::string_view::npos) message.remove_prefix(at + lead.size());
    }
    return message.substr(0, std::min<std::size_t>(message.find("; last read"), 160));
}

}  // namespace

template <typename T>
std::string json_text(const T& value) {
    JsonWriter writer;
    writer.write(value);
    return writer.take();
}

std::string json_text(const Json& document) {
    return document.dump(-1, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace);
}

template <typename T>
T from_json(const Json& json, UnknownMembers unknown) {
    T value{};
    JsonReader(json, unknown).read(value);
    return value;
}

template <typename T>
T from_json_text(std::string_view text, UnknownMembers unknown) {
    return from_json<T>(parse_json(text), unknown);
}

const Json* find_member(const Json& object, std::string_view name) {
    const auto found = object.find(name);
    return found == object.end() ? nullptr : &*found;
}

std::size_t json_value_size(std::string_view text) {
    std::size_t depth = 0;
    for (std::size_t i = 0; i < text.size(); ++i) {
        const char c = text[i];
        if (c == '"') {
            i = string_end(text, i);
        } else if (c == '{' || c == '[') {
            if (++depth > kMaxNesting) fail(ErrorCode::invalid, "JSON is nested deeper than {} levels", kMaxNesting);
        } else if ((c == '}' || c == ']') && depth-- <= 1) {
            return i + 1;
        }
    }
    return text.size();
}

Json parse_json(std::string_view text) {
    json_value_size(text);  // The library has no limit of nesting, and copying or printing a deep document recurses.
    // The library takes a NUL for the end of the text, and would ignore what follows it.
    if (const auto at = text.find('\0'); at != std::string_view::npos) {
        fail(ErrorCode::invalid, "bad JSON at column {}: a NUL byte", at + 1);
    }
    if (std::optional<Json> document = parse_around_long_string(text)) return *std::move(document);
    try {
        return Json::parse(text);
    } catch (const Json::parse_error& error) {
        fail(ErrorCode::invalid, "bad JSON at column {}: {}", error.byte, syntax_error_cause(error.what()));
    } catch (const Json::exception& error) {
        fail(ErrorCode::invalid, "bad JSON: {}", syntax_error_cause(error.what()));
    }
}

JsonObject& JsonObject::add_json(std::string_view name, std::string_view json) {
    text_.pop_back();
    if (text_.size() > 1) text_ += ',';
    text_.append(json_text(std::string(name))).append(1, ':').append(json).append(1, '}');
    return *this;
}

#define GTPGW_CONVERTS(...)                                                \
    template std::string json_text(const __VA_ARGS__&);                    \
    template __VA_ARGS__ from_json_text(std::string_view, UnknownMembers); \
    template __VA_ARGS__ from_json(const Json&, UnknownMembers)

GTPGW_CONVERTS(bool);
GTPGW_CONVERTS(std::uint32_t);
GTPGW_CONVERTS(std::uint64_t);
GTPGW_CONVERTS(std::string);
GTPGW_CONVERTS(std::optional<std::string>);
GTPGW_CONVERTS(std::vector<std::string>);
GTPGW_CONVERTS(std::vector<TeidPair>);
GTPGW_CONVERTS(std::map<std::string, std::string>);
GTPGW_CONVERTS(Attachment);
GTPGW_CONVERTS(Event);
GTPGW_CONVERTS(FileFormat);
GTPGW_CONVERTS(Fteid);
GTPGW_CONVERTS(ImportProgress);
GTPGW_CONVERTS(NetworkOptions);
GTPGW_CONVERTS(NetworkStatus);
GTPGW_CONVERTS(Page<NetworkStatus>);
GTPGW_CONVERTS(Page<PathStatus>);
GTPGW_CONVERTS(Page<Reservation>);
GTPGW_CONVERTS(Page<SessionStatus>);
GTPGW_CONVERTS(Page<TeidPair>);
GTPGW_CONVERTS(Page<UsageRecord>);
GTPGW_CONVERTS(PathStatus);
GTPGW_CONVERTS(Ranking);
GTPGW_CONVERTS(Reservation);
GTPGW_CONVERTS(SessionOptions);
GTPGW_CONVERTS(SessionStatus);
GTPGW_CONVERTS(Statistics);
GTPGW_CONVERTS(Status);
GTPGW_CONVERTS(TeidPair);
GTPGW_CONVERTS(UsageRecord);

#undef GTPGW_CONVERTS

}  // namespace gtpgw::client
