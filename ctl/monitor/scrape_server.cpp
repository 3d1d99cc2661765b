#include "ctl/monitor/scrape_server.hpp"

#include <sys/socket.h>

#include <array>

#include "ctl/net/stream.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::monitor {
namespace {

std::string http_response(std::string_view status, std::string_view body, std::string_view further_headers = {}) {
    return fmt::format(
        "HTTP/1.1 {}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\n"
        "Connection: close\r\n{}\r\n{}",
        status, body.size(), further_headers, body);
}

bool is_whole_request(std::string_view request) {
    return request.find("\n\r\n") != std::string_view::npos || request.find("\n\n") != std::string_view::npos;
}

bool would_block() {
    return errno == EAGAIN || errno == EINTR;
}

}  // namespace

ScrapeServer::ScrapeServer(net::Loop& loop, const IpAddress& address, std::uint16_t port, Pages pages)
    : loop_(loop),
      pages_(std::move(pages)),
      port_(port),
      socket_(net::listen_on(address, port, "metrics.listen")),
      accepting_(net::accept_callers(loop, socket_.get(), std::bind_front(&ScrapeServer::welcome, this))) {}

void ScrapeServer::welcome(Descriptor accepted) {
    if (visitors_.size() == kMaxClients) visitors_.pop_front();
    const auto visitor = visitors_.insert(visitors_.end(), {.socket = std::move(accepted)});
    visitor->watch = loop_.when_readable(visitor->socket.get(), [this, visitor] { receive(visitor); });
    visitor->timeout = loop_.after(kPatience, [this, visitor] { visitors_.erase(visitor); });
}

void ScrapeServer::receive(Place visitor) {
    std::array<char, kMaxRequestBytes> buffer{};
    const ssize_t size = recv(visitor->socket.get(), buffer.data(), buffer.size(), 0);
    if (size <= 0) {
        if (size == 0 || !would_block()) visitors_.erase(visitor);
        return;
    }
    // Closing a socket with unread bytes resets it, and the client might lose the response: so these are read too.
    if (!visitor->response.empty()) return;

    visitor->request.append(buffer.data(), size);
    if (visitor->request.size() > kMaxRequestBytes) {
        visitor->response = http_response("431 Request Header Fields Too Large", "The request is too long.\n");
    } else if (is_whole_request(visitor->request)) {
        visitor->response = respond(visitor->request);
    } else {
        return;
    }
    visitor->watch.reset();
    visitor->watch = loop_.when_writable(visitor->socket.get(), [this, visitor] { send(visitor); });
}

void ScrapeServer::send(Place visitor) {
    const std::string_view rest = std::string_view(visitor->response).substr(visitor->sent);
    const ssize_t size = ::send(visitor->socket.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (size < 0) {
        if (!would_block()) visitors_.erase(visitor);
        return;
    }
    visitor->sent += size;
    if (visitor->sent < visitor->response.size()) return;
    shutdown(visitor->socket.get(), SHUT_WR);
    visitor->watch.reset();
    visitor->watch = loop_.when_readable(visitor->socket.get(), [this, visitor] { receive(visitor); });
}

std::string ScrapeServer::respond(std::string_view request) {
    const bool is_head = request.starts_with("HEAD ");
    if (!is_head && !request.starts_with("GET ")) {
        return http_response("405 Method Not Allowed", "Use GET /metrics.\n", "Allow: GET, HEAD\r\n");
    }
    request.remove_prefix(request.find(' ') + 1);
    std::string response;
    try {
        const auto page = pages_.find(request.substr(0, request.find_first_of(" ?\r\n")));
        response = page != pages_.end() ? http_response("200 OK", page->second())
                                        : http_response("404 Not Found", "The metrics are at /metrics.\n");
    } catch (const Error& error) {
        response = http_response("503 Service Unavailable", std::string(error.what()) + '\n');
    }
    if (is_head) response.resize(response.find("\r\n\r\n") + 4);
    return response;
}

}  // namespace gtpgw::monitor
