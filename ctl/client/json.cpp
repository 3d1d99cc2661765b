#include "ctl/client/json.hpp"

#include "ctl/client/json_reader.hpp"
#include "ctl/client/json_writer.hpp"

namespace gtpgw::client {
namespace {

/// The library's parser has no limit of its own, and copying or printing a deep document recurses.
void check_nesting(std::string_view text) {
    std::size_t depth = 0;
    bool in_string = false;
    for (std::size_t i = 0; i < text.size(); ++i) {
        const char c = text[i];
        if (c == '"') {
            in_string = !in_string;
        } else if (in_string) {
            if (c == '\\') ++i;
        } else if (c == '{' || c == '[') {
            if (++depth > kMaxNesting) fail(ErrorCode::invalid, "JSON is nested deeper than {} levels", kMaxNesting);
        } else if ((c == '}' || c == ']') && depth > 0) {
            --depth;
        }
    }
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

template <typename T>
T from_json(const Json& json, UnknownMembers unknown) {
    T value{};
    JsonReader(json, unknown).read(value);
    return value;
}

template <typename T>
T from_json_text(std::string_view text) {
    return from_json<T>(parse_json(text), UnknownMembers::refuse);
}

const Json* find_member(const Json& object, std::string_view name) {
    const auto found = object.find(name);
    return found == object.end() ? nullptr : &*found;
}

Json parse_json(std::string_view text) {
    check_nesting(text);
    // The library takes a NUL for the end of the text, and would ignore what follows it.
    if (const auto at = text.find('\0'); at != std::string_view::npos) {
        fail(ErrorCode::invalid, "bad JSON at column {}: a NUL byte", at + 1);
    }
    try {
        return Json::parse(text);
    } catch (const Json::parse_error& error) {
        fail(ErrorCode::invalid, "bad JSON at column {}: {}", error.byte, syntax_error_cause(error.what()));
    } catch (const Json::exception& error) {
        fail(ErrorCode::invalid, "bad JSON: {}", syntax_error_cause(error.what()));
    }
}

std::string settings_json_text(const std::map<std::string, std::string>& settings) {
    JsonObject object;
    for (const auto& [key, value] : settings) {
        const Json typed = Json::parse(value, nullptr, /*allow_exceptions=*/false);
        object.add_json(key, typed.is_number() || typed.is_boolean() ? typed.dump() : json_text(value));
    }
    return object.text();
}

JsonObject& JsonObject::add_json(std::string_view name, std::string_view json) {
    text_.pop_back();
    if (text_.size() > 1) text_ += ',';
    text_.append(json_text(std::string(name))).append(1, ':').append(json).append(1, '}');
    return *this;
}

#define GTPGW_CONVERTS(...)                             \
    template std::string json_text(const __VA_ARGS__&); \
    template __VA_ARGS__ from_json(const Json&, UnknownMembers)

GTPGW_CONVERTS(bool);
GTPGW_CONVERTS(std::uint32_t);
GTPGW_CONVERTS(std::uint64_t);
GTPGW_CONVERTS(std::string);
GTPGW_CONVERTS(std::optional<std::string>);
GTPGW_CONVERTS(std::vector<std::string>);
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
GTPGW_CONVERTS(PathStatus);
GTPGW_CONVERTS(Reservation);
GTPGW_CONVERTS(SessionOptions);
GTPGW_CONVERTS(SessionStatus);
GTPGW_CONVERTS(Statistics);
GTPGW_CONVERTS(Status);

#undef GTPGW_CONVERTS

template SessionOptions from_json_text(std::string_view);

}  // namespace gtpgw::client
