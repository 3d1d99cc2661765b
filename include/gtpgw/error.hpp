#pragma once

#include <stdexcept>
#include <string>

namespace gtpgw {

/// Why an operation was refused. The numbers are also the socket protocol's error codes.
enum class ErrorCode {
    invalid = 1,      ///< The request is wrong in itself.
    not_found = 2,    ///< It names something that does not exist.
    conflict = 3,     ///< It clashes with something that exists.
    exhausted = 4,    ///< A pool, a table or a limit is used up.
    unavailable = 5,  ///< The controller is not running or not attached, or something it needs is missing.
    system = 6,       ///< The kernel, the disk or a library failed.
};

/// Every failure in gtpgw. The message names the cause and, where one is known, the remedy.
class Error : public std::runtime_error {
public:
    Error(ErrorCode code, const std::string& message) : std::runtime_error(message), code_(code) {}
    [[nodiscard]] ErrorCode code() const noexcept { return code_; }

private:
    ErrorCode code_;
};

}  // namespace gtpgw
