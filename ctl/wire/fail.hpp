// Throwing an Error with a formatted message.
#pragma once

#include <fmt/format.h>

#include <cerrno>
#include <string_view>
#include <system_error>

#include <gtpgw/address.hpp>
#include <gtpgw/error.hpp>

namespace gtpgw {

template <typename... Args>
[[noreturn]] void fail(ErrorCode code, fmt::format_string<Args...> format, Args&&... args) {
    throw Error(code, fmt::format(format, std::forward<Args>(args)...));
}

/// Throws "MESSAGE: the meaning of the errno value `number`".
template <typename... Args>
[[noreturn]] void fail_errno(int number, fmt::format_string<Args...> format, Args&&... args) {
    fail(ErrorCode::system, "{}: {}", fmt::format(format, std::forward<Args>(args)...),
         std::generic_category().message(number));
}

/// Formats a value by its to_string().
struct ToStringFormatter : fmt::formatter<std::string_view> {
    auto format(const auto& value, fmt::format_context& context) const {
        return fmt::formatter<std::string_view>::format(value.to_string(), context);
    }
};

}  // namespace gtpgw

template <>
struct fmt::formatter<gtpgw::IpAddress> : gtpgw::ToStringFormatter {};
template <>
struct fmt::formatter<gtpgw::IpPrefix> : gtpgw::ToStringFormatter {};
