// What the two ends of the control socket agree on. docs/reference/api.md describes it.
#pragma once

#include <sys/un.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace gtpgw::client {

/// Raised only for a change that breaks clients. New methods, parameters and fields do not raise it.
inline constexpr std::uint32_t kProtocolVersion = 1;

inline constexpr std::size_t kMaxMessageBytes = std::size_t{4} << 20;
inline constexpr std::size_t kMaxNesting = 16;
inline constexpr std::size_t kMaxBatchRequests = 10'000;
inline constexpr std::uint32_t kDefaultPageItems = 1000;
inline constexpr std::uint32_t kMaxPageItems = 10'000;
/// For all imports that are under way, together.
inline constexpr std::size_t kMaxImportBytes = std::size_t{1} << 30;

/// The codes of JSON-RPC 2.0 section 5.1. The positive codes are those of ErrorCode.
inline constexpr int kParseError = -32700;
inline constexpr int kInvalidRequest = -32600;
inline constexpr int kMethodNotFound = -32601;
inline constexpr int kInvalidParams = -32602;

template <typename T>
struct Page {
    std::vector<T> items;
    std::optional<std::string> next;  ///< The parameter `from` of the next page.
};

/// Throws Error if the path is too long for a socket.
sockaddr_un socket_address(const std::filesystem::path& path);

}  // namespace gtpgw::client
