#include "ctl/lib/client/json.hpp"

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

/// The line and column of a byte. It names no line if the text has only one.
std::string position_text(std::string_view text, std::size_t offset) {
    if (text.find('\n') == std::string_view::npos) return fmt::format("column {}", offset + 1);
    const std::string_view before = text.substr(0, offset);
    const std::size_t line_start = before.rfind('\n') + 1;
    return fmt::format("line {}, column {}", 1 + std::ranges::count(before, '\n'), offset - line_start + 1);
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

template <>
std::string json_text(const OrderedJson& document) {
    return document.dump(-1, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace);
}

template <typename T>
Json to_document(const T& value) {
    return Json::parse(json_text(value));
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
        fail(ErrorCode::invalid, "bad JSON at {}: a NUL byte", position_text(text, at));
    }
    try {
        return Json::parse(text);
    } catch (const Json::parse_error& error) {
        fail(ErrorCode::invalid, "bad JSON at {}: {}", position_text(text, error.byte - 1),
             syntax_error_cause(error.what()));
    } catch (const Json::exception& error) {
        fail(ErrorCode::invalid, "bad JSON: {}", syntax_error_cause(error.what()));
    }
}

#define GTPGW_CONVERTS(...)                                                \
    template std::string json_text(const __VA_ARGS__&);                    \
    template Json to_document(const __VA_ARGS__&);                         \
    template __VA_ARGS__ from_json_text(std::string_view, UnknownMembers); \
    template __VA_ARGS__ from_json(const Json&, UnknownMembers)

GTPGW_CONVERTS(bool);
GTPGW_CONVERTS(std::uint32_t);
GTPGW_CONVERTS(std::uint64_t);
GTPGW_CONVERTS(std::string);
GTPGW_CONVERTS(std::vector<Teid>);
GTPGW_CONVERTS(std::vector<TeidPair>);
GTPGW_CONVERTS(std::map<std::string, std::string>);
GTPGW_CONVERTS(Attachment);
GTPGW_CONVERTS(Event);
GTPGW_CONVERTS(Explanation);
GTPGW_CONVERTS(FileFormat);
GTPGW_CONVERTS(Fteid);
GTPGW_CONVERTS(ImportProgress);
GTPGW_CONVERTS(NetworkOptions);
GTPGW_CONVERTS(NetworkStatus);
GTPGW_CONVERTS(Page<std::map<std::string, std::string>>);
GTPGW_CONVERTS(Page<NetworkStatus>);
GTPGW_CONVERTS(Page<PathStatus>);
GTPGW_CONVERTS(Page<Reservation>);
GTPGW_CONVERTS(Page<SessionStatus>);
GTPGW_CONVERTS(Page<TeidPair>);
GTPGW_CONVERTS(Page<UsageRecord>);
GTPGW_CONVERTS(Page<NatBlock>);
GTPGW_CONVERTS(PathStatus);
GTPGW_CONVERTS(Probe);
GTPGW_CONVERTS(Ranking);
GTPGW_CONVERTS(Reservation);
GTPGW_CONVERTS(SessionOptions);
GTPGW_CONVERTS(SessionSelector);
GTPGW_CONVERTS(SessionStatus);
GTPGW_CONVERTS(Statistics);
GTPGW_CONVERTS(Status);
GTPGW_CONVERTS(TeidPair);
GTPGW_CONVERTS(UsageRecord);
GTPGW_CONVERTS(NatBlock);
GTPGW_CONVERTS(Timestamp);
GTPGW_CONVERTS(IpAddress);
GTPGW_CONVERTS(std::uint16_t);

#undef GTPGW_CONVERTS

}  // namespace gtpgw::client
