// The files of `session import` and `session export`.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include <gtpgw/client.hpp>

namespace gtpgw::api {

using SessionVisitor = std::function<void(const SessionOptions& options, std::size_t bytes_read)>;

/// Reads CSV or JSON Lines in UTF-8, from a text that outlives it.
class SessionReader {
public:
    SessionReader(std::string_view name, std::string_view text);
    ~SessionReader();
    SessionReader(const SessionReader&) = delete;
    SessionReader& operator=(const SessionReader&) = delete;

    /// Visits the rows that start in the next so many lines, and returns whether the text goes on. An Error, also one
    /// from `visit`, gains the file's name and the line.
    bool read(std::size_t lines, const SessionVisitor& visit);

private:
    class Parser;

    std::string name_;
    std::unique_ptr<Parser> parser_;
};

inline void read_sessions(std::string_view name, std::string_view text, const SessionVisitor& visit) {
    SessionReader(name, text).read(SIZE_MAX, visit);
}

std::string session_file_header(FileFormat format);
void append_session(std::string& text, const Session& session, FileFormat format);

}  // namespace gtpgw::api
