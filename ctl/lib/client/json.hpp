// The public values as JSON, for the server, the client and `gtpctl --json`. json.cpp lists the types that convert.
#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>

namespace gtpgw::client {

using Json = nlohmann::json;
/// For output that people read too. It is never parsed into, since finding a member takes linear time.
using OrderedJson = nlohmann::ordered_json;

/// A request with a member that the controller does not know is a mistake. An answer with one is from a later release.
enum class UnknownMembers : bool { ignore, refuse };

/// One line of ASCII, in which bytes that are not UTF-8 become U+FFFD.
template <typename T>
std::string json_text(const T& value);
std::string json_text(const Json& document);
template <>
std::string json_text(const OrderedJson& document);

/// The same as a document, to be a part of a larger one.
template <typename T>
Json to_document(const T& value);

/// Throws Error, naming the member that is wrong.
template <typename T>
T from_json(const Json& json, UnknownMembers unknown = UnknownMembers::ignore);

/// Null if `object` has no such member, or is no object.
const Json* find_member(const Json& object, std::string_view name);

/// Throws Error for bad syntax, or for nesting past kMaxNesting.
Json parse_json(std::string_view text);
/// Parses and converts.
template <typename T>
T from_json_text(std::string_view text, UnknownMembers unknown = UnknownMembers::refuse);
/// Where the object or array at the front of the text ends, without parsing it, for cutting a page
/// into its items. Throws Error past kMaxNesting.
std::size_t json_value_size(std::string_view text);

}  // namespace gtpgw::client
