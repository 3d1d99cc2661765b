#pragma once

#include <iconv.h>

#include <iosfwd>
#include <memory>
#include <string>

namespace gtpgw::client {

/// Reads a text file in pieces of UTF-8, whether it was saved as that, as UTF-16 or as UTF-32.
class TextFile {
public:
    /// Throws Error for a file that is plainly not text. Errors call it `name`.
    TextFile(std::istream& stream, std::string name);

    /// The next piece, which ends between two characters. Empty at the end of the file.
    std::string read();

private:
    void fill();
    std::string convert();

    std::istream& stream_;
    std::string name_;
    std::string raw_;
    std::unique_ptr<void, int (*)(iconv_t)> converter_{nullptr, iconv_close};
};

}  // namespace gtpgw::client
