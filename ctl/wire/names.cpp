#include "ctl/wire/names.hpp"

#include <ctime>

namespace gtpgw::wire {
namespace {

constexpr const char* kSecondsFormat = "%Y-%m-%dT%H:%M:%S.";

}  // namespace

std::string time_text(std::chrono::system_clock::time_point time) {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
    const std::time_t since_epoch = std::chrono::system_clock::to_time_t(seconds);
    std::tm parts{};
    gmtime_r(&since_epoch, &parts);
    std::array<char, 32> text{};
    const std::size_t size = std::strftime(text.data(), text.size(), kSecondsFormat, &parts);
    return fmt::format("{}{:06}Z", std::string_view(text.data(), size),
                       std::chrono::floor<std::chrono::microseconds>(time - seconds).count());
}

std::chrono::system_clock::time_point parse_time(const std::string& text) {
    std::tm parts{};
    const char* const end = strptime(text.c_str(), kSecondsFormat, &parts);
    const std::string_view fraction = end != nullptr ? end : "";
    if (fraction.size() != 7 || fraction.back() != 'Z')
        fail(ErrorCode::invalid, "{} is not a time; write it as 2030-01-31T12:00:00.000000Z", quote(text));
    // The system clock's nanoseconds end in 2262.
    if (parts.tm_year < 1970 - 1900 || parts.tm_year > 2200 - 1900)
        fail(ErrorCode::invalid, "{} is not between the years 1970 and 2200", quote(text));
    return std::chrono::system_clock::from_time_t(timegm(&parts)) +
           std::chrono::microseconds(parse_number<std::uint32_t>(fraction.substr(0, 6)));
}

}  // namespace gtpgw::wire
