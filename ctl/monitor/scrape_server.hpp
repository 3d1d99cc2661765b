// Just enough HTTP for Prometheus and for health probes: GET, one request a connection, on the event loop.
#pragma once

#include <chrono>
#include <functional>
#include <list>
#include <map>
#include <string>

#include <gtpgw/address.hpp>
#include <gtpgw/descriptor.hpp>

#include "ctl/net/loop.hpp"

namespace gtpgw::monitor {

/// It never blocks. A client that stalls holds one of kMaxClients places, until kPatience or a newcomer takes it away.
class ScrapeServer {
public:
    static constexpr std::size_t kMaxClients = 32;
    static constexpr std::size_t kMaxRequestBytes = 8192;
    static constexpr std::chrono::seconds kPatience{10};

    /// By path. A page that throws Error is answered with 503 and the message.
    using Pages = std::map<std::string_view, std::function<std::string()>>;

    /// Throws `conflict` if the port is taken.
    ScrapeServer(net::Loop& loop, const IpAddress& address, std::uint16_t port, Pages pages);

    [[nodiscard]] std::uint16_t port() const { return port_; }

private:
    struct Visitor {
        Descriptor socket;
        std::string request;
        std::string response;
        std::size_t sent = 0;
        net::Loop::Handle watch;
        net::Loop::Handle timeout;
    };
    using Place = std::list<Visitor>::iterator;

    void welcome(Descriptor accepted);
    void receive(Place visitor);
    void send(Place visitor);
    std::string respond(std::string_view request);

    net::Loop& loop_;
    Pages pages_;
    std::uint16_t port_;
    Descriptor socket_;
    std::list<Visitor> visitors_;
    net::Loop::Handle accepting_;
};

}  // namespace gtpgw::monitor
