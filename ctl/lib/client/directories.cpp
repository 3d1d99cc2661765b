#include <gtpgw/directories.hpp>

#include <algorithm>
#include <cctype>
#include <cstdlib>

#include "ctl/wire/fail.hpp"

namespace gtpgw {
namespace {

std::filesystem::path root_directory(const char* variable, const char* otherwise) {
    const char* value = secure_getenv(variable);
    return std::filesystem::absolute(value != nullptr && *value != '\0' ? value : otherwise);
}

bool is_instance_name(std::string_view name) {
    const auto is_alphanumeric = [](char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0; };
    return !name.empty() && name.size() <= 32 && is_alphanumeric(name.front()) &&
           std::ranges::all_of(name, [&](char c) { return is_alphanumeric(c) || c == '-' || c == '_' || c == '.'; });
}

}  // namespace

Directories::Directories(std::string_view instance) {
    if (!is_instance_name(instance)) {
        fail(ErrorCode::invalid,
             "'{}' cannot name an instance: use 1 to 32 letters, digits, '-', '_' or '.', starting with a letter or "
             "digit",
             instance);
    }
    runtime = root_directory("GTPGW_RUNTIME_DIR", "/run/gtpgw") / instance;
    state = root_directory("GTPGW_STATE_DIR", "/var/lib/gtpgw") / instance;
}

}  // namespace gtpgw
