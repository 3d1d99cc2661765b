// The files of `session import` and `session export`.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include <gtpgw/client.hpp>

namespace gtpgw::api {

inline constexpr std::size_t kMaxRowBytes = 65'536;
inline constexpr std::size_t kMaxLinesAboveHeader = 20;

using SessionVisitor = std::function<void(const SessionOptions& options, std::size_t bytes_read)>;

/// Visits the rows of CSV or JSON Lines in UTF-8. An Error, also one from `visit`, gains the file's name and the line.
void read_sessions(std::string_view name, std::string_view text, const SessionVisitor& visit);

std::string session_file_header(FileFormat format);
void append_session(std::string& text, const Session& session, FileFormat format);

}  // namespace gtpgw::api
