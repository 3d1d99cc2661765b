#pragma once

#include <iosfwd>
#include <string>

namespace gtpgw::client {

/// The rest of the stream in UTF-8, which it is taken to be unless a byte order mark names UTF-16 or UTF-32. Throws
/// Error if it is not text, or has more than `most_bytes`. Errors call it `name`.
std::string read_text(std::istream& stream, const std::string& name, std::size_t most_bytes);

}  // namespace gtpgw::client
