// HTTP POST on the event loop, through libcurl's multi interface.
#pragma once

#include <string>
#include <string_view>

#include "ctl/net/loop.hpp"

namespace gtpgw::cluster {

/// Paths of PEM files. Without `ca`, the system's authorities are trusted.
struct TlsFiles {
    std::string ca;
    std::string cert;
    std::string key;
};

class Http {
public:
    struct Request {
        std::string url;
        std::string body;
        std::chrono::milliseconds timeout{};  ///< Of the whole request, or for a stream only of connecting.
        /// Makes it a stream: gets each line of a good answer as it comes.
        std::function<void(std::string_view line)> on_line;
    };
    struct Response {
        std::string failure;  ///< Why no whole answer came, or empty.
        long status = 0;
        std::string body;
    };
    using Done = std::function<void(const Response&)>;

    /// Throws Error if libcurl is not installed.
    Http(net::Loop& loop, TlsFiles files);
    ~Http();
    Http(const Http&) = delete;
    Http& operator=(const Http&) = delete;

    /// Callbacks come from the loop, and may do anything but destroy this. Returns a number for cancel().
    std::uint64_t post(Request request, Done done);
    void cancel(std::uint64_t request);

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace gtpgw::cluster
