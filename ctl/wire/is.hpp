#pragma once

#include <concepts>
#include <type_traits>

namespace gtpgw {

/// Lets one list of a type's members serve a reader, for which `Value` is T, and a writer, for which it is const T.
template <typename Value, typename T>
concept Is = std::same_as<std::remove_const_t<Value>, T>;

}  // namespace gtpgw
