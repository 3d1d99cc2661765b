// How the base-station library says no.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include <gtpgw/error.hpp>

namespace gtpgw::ran {

/// Why a call was refused. A refused call has changed nothing, except that a refused packet may be counted as a drop.
enum class Refusal : std::uint8_t {
    bad_address = 1,
    bad_value,
    unknown_bearer,
    unknown_tunnel,
    duplicate_key,
    duplicate_teid,
    too_many_operators,
    too_many_sectors,
    too_many_tunnels,
    too_many_paths,
    wrong_state,
    inactive,
    ttl_zero,
    too_big,
    busy,    ///< The send queue is full. Try again after a later poll().
    system,  ///< The kernel refused, and `errno` says why.
};

/// A sentence that names the cause.
std::string_view describe(Refusal refusal);

/// A value, or a refusal.
template <typename Value = std::monostate>
class [[nodiscard]] Result {
public:
    Result(Value value = {}) : value_(std::move(value)) {}
    Result(Refusal refusal) : refusal_(refusal) {}

    explicit operator bool() const { return !refusal_; }
    /// Nothing after success.
    [[nodiscard]] std::optional<Refusal> refusal() const { return refusal_; }
    /// Throws Error after a refusal.
    Value value() const {  // NOLINT(modernize-use-nodiscard): also called for the check alone.
        if (refusal_) throw Error(ErrorCode::invalid, std::string(describe(*refusal_)));
        return value_;
    }

private:
    Value value_{};
    std::optional<Refusal> refusal_;
};

}  // namespace gtpgw::ran
